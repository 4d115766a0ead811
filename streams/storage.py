"""Stores named objects that never change, in a directory or an S3-compatible bucket."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from kronevagt.models.failures import UserError

# The two parts of a location. The tables can be deleted and built again; the archive may be the only copy.
TABLES, ARCHIVE = "tables", "archive"
_S3 = "s3://"
_UNFINISHED = ".unfinished"


class StoreUnavailable(UserError):
    """The store cannot be read or written; the message names it and the cause."""


class StoredObject(NamedTuple):
    name: str
    size: int
    modified: float  # In seconds since 1970, on the store's clock.


class ObjectStore(Protocol):
    """Names are paths with `/`. Each method raises StoreUnavailable if the store fails."""

    location: str

    def put(self, name: str, content: bytes) -> None:
        """Stores an object durably. A reader sees all of it or none, even if the writer is killed."""

    def get(self, name: str) -> bytes:
        """Raises KeyError if there is no such object."""

    def list(self, folder: str = "") -> list[StoredObject]:
        """Returns the objects in a folder and below it, by name."""

    def delete(self, name: str) -> None:
        """Does nothing if there is no such object."""

    def arrow_path(self, name: str) -> tuple[Any, str]:
        """Returns a PyArrow file system and the object's path in it, for reading only part of the object."""


def default_location(data: Path) -> str:
    """Returns where an embedded monitor keeps its history unless it is told otherwise."""
    return str(data.resolve() / "history")


def check_location(location: str) -> None:
    """Raises UserError for a location that can never work. The store itself is not asked."""
    if not location.startswith(_S3):
        if "://" in location:
            raise UserError(f"A history's location is a directory or s3://BUCKET/PREFIX; got {location!r}")
    elif not location.removeprefix(_S3).partition("/")[0]:
        raise UserError("A history's location in S3 names a bucket, as in s3://BUCKET/PREFIX")
    elif not os.environ.get("AWS_ACCESS_KEY_ID") or not os.environ.get("AWS_SECRET_ACCESS_KEY"):
        raise UserError(f"To use {location}, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")


def open_store(location: str, part: str) -> ObjectStore:
    """Returns one part, TABLES or ARCHIVE, of a directory or of `s3://BUCKET/PREFIX`."""
    check_location(location)
    if location.startswith(_S3):
        return _Bucket(f"{location.rstrip('/')}/{part}")
    return _Directory(Path(location).resolve() / part)


@contextmanager
def _naming(location: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreUnavailable(f"Cannot use {location}: {error}") from None


class _Directory:
    def __init__(self, root: Path) -> None:
        self._root, self.location = root, str(root)

    def put(self, name: str, content: bytes) -> None:
        path = self._root / name
        unfinished = path.with_name(f"{path.name}.{secrets.token_hex(4)}{_UNFINISHED}")
        with _naming(self.location):
            new_folders = [folder for folder in path.parents if not folder.exists()]
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with unfinished.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
            for created in (path, *new_folders) if os.name != "nt" else ():
                descriptor = os.open(created.parent, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def get(self, name: str) -> bytes:
        with _naming(self.location):
            try:
                return (self._root / name).read_bytes()
            except FileNotFoundError:
                raise KeyError(name) from None

    def list(self, folder: str = "") -> list[StoredObject]:
        def fail(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        found = []
        with _naming(self.location):
            for parent, _, files in os.walk(self._root / folder, onerror=fail):
                start = "".join(f"{part}/" for part in Path(parent).relative_to(self._root).parts)
                for file in files:
                    with suppress(FileNotFoundError):  # Deleted since the folder was read.
                        if not file.endswith(_UNFINISHED):
                            status = os.stat(os.path.join(parent, file))
                            found.append(StoredObject(start + file, status.st_size, status.st_mtime))
        return sorted(found)

    def delete(self, name: str) -> None:
        with _naming(self.location):
            (self._root / name).unlink(missing_ok=True)

    def arrow_path(self, name: str) -> tuple[Any, str]:
        from pyarrow import fs

        return fs.LocalFileSystem(), (self._root / name).as_posix()


class _Bucket:
    """Takes its keys from the environment alone, so that it never asks a cloud's metadata service for them."""

    def __init__(self, location: str) -> None:
        self.location, self._root = location, location.removeprefix(_S3)
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        from pyarrow import fs

        self._files = fs.S3FileSystem(
            access_key=os.environ["AWS_ACCESS_KEY_ID"],
            secret_key=os.environ["AWS_SECRET_ACCESS_KEY"],
            session_token=os.environ.get("AWS_SESSION_TOKEN") or None,
            region=os.environ.get("AWS_REGION") or "us-east-1",
            endpoint_override=os.environ.get("AWS_ENDPOINT_URL") or None,
            tls_ca_file_path=os.environ.get("AWS_CA_BUNDLE") or None,
            connect_timeout=10,
            request_timeout=60,
            background_writes=False,  # A write in the background may fail unnoticed.
        )

    def put(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        with _naming(self.location):
            try:
                with self._files.open_output_stream(path, compression=None) as file:
                    file.write(content)
            except OSError:
                with suppress(OSError):  # Closing the stream completes the upload with the parts that did arrive.
                    if self._files.get_file_info(path).size not in (None, len(content)):
                        self._files.delete_file(path)
                raise

    def get(self, name: str) -> bytes:
        with _naming(self.location):
            try:
                with self._files.open_input_file(f"{self._root}/{name}") as file:
                    return bytes(file.read())
            except FileNotFoundError:
                raise KeyError(name) from None

    def list(self, folder: str = "") -> list[StoredObject]:
        from pyarrow import fs

        selector = fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), allow_not_found=True, recursive=True)
        with _naming(self.location):
            files = [each for each in self._files.get_file_info(selector) if each.is_file]
        return sorted(StoredObject(each.path[len(self._root) + 1 :], each.size, each.mtime_ns / 1e9) for each in files)

    def delete(self, name: str) -> None:
        with _naming(self.location), suppress(FileNotFoundError):
            self._files.delete_file(f"{self._root}/{name}")

    def arrow_path(self, name: str) -> tuple[Any, str]:
        return self._files, f"{self._root}/{name}"
