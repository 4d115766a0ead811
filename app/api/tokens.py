"""Named access tokens. The file holds only their hashes; its format is in docs/reference/compatibility.md."""

import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Literal

import structlog
from pydantic import Field, ValidationError

from kronevagt.connectors.files import FileError
from kronevagt.models.errors import some_of
from kronevagt.models.fields import BookName, Id, Model

Role = Literal["feed", "dealer", "risk", "auditor", "metrics"]

log = structlog.get_logger()


class Token(Model):
    name: Id
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    roles: list[Role] = Field(min_length=1)
    books: list[BookName] | None  # None covers every book.
    created: datetime
    revoked: datetime | None = None

    def covers(self, book: str) -> bool:
        return self.books is None or book in self.books


class _TokenFile(Model):
    format: Literal[1]
    tokens: list[Token]


def _hash(secret: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return sha256(secret.encode(errors="replace")).hexdigest()


def _fault(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}".removeprefix(": ")


def read_tokens(path: Path) -> list[Token]:
    try:
        return _TokenFile.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf")).tokens
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. `kronevagt token create` makes such a file") from None
    except ValidationError as error:
        raise FileError(f"{path} is not a token file of format 1: {_fault(error)}") from None


@contextmanager
def _editing(path: Path) -> Iterator[list[Token]]:
    """Yields the tokens to edit, then saves them. A lock file stops a concurrent edit from undoing a revocation."""
    path = path.resolve()  # Replacing a symbolic link would leave the monitor's file unchanged.
    lock, deadline = path.with_name(path.name + ".lock"), time.monotonic() + 5
    try:
        while True:
            try:
                lock.touch(exist_ok=False)
                break
            except FileExistsError:
                if time.monotonic() > deadline:
                    raise FileError(f"{path} is being changed; if it is not, delete {lock}") from None
                time.sleep(0.05)
        try:
            tokens = read_tokens(path) if path.exists() else []
            yield tokens
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False, encoding="utf-8") as file:
                file.write(_TokenFile(format=1, tokens=tokens).model_dump_json(indent=2) + "\n")
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                status = path.stat()
                Path(file.name).chmod(status.st_mode)
                with suppress(AttributeError, PermissionError):  # So that root's edit does not lock the monitor out.
                    os.chown(file.name, status.st_uid, status.st_gid)
            Path(file.name).replace(path)
        finally:
            lock.unlink()
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror}") from None


def create_token(path: Path, name: str, roles: list[str], books: list[str] | None) -> str:
    """Adds a token to the file and returns its secret, which is stored nowhere."""
    secret = "kv_" + secrets.token_urlsafe(32)
    fields = {"name": name, "sha256": _hash(secret), "roles": roles, "books": books, "created": datetime.now(UTC)}
    try:
        token = Token.model_validate(fields)
    except ValidationError as error:
        raise FileError(_fault(error)) from None
    with _editing(path) as tokens:
        if any(other.name == name and not other.revoked for other in tokens):
            raise FileError(f"{path} has a token named {name} already; revoke it first")
        tokens.append(token)
    return secret


def revoke_token(path: Path, name: str) -> None:
    read_tokens(path)
    with _editing(path) as tokens:
        active = {token.name: place for place, token in enumerate(tokens) if not token.revoked}
        if name not in active:
            raise FileError(f"No token {name} in {path}; have {some_of(active)}")
        tokens[active[name]] = tokens[active[name]].model_copy(update={"revoked": datetime.now(UTC)})


class Tokens:
    """The tokens in force.

    The file is read again whenever it changes, so a revocation applies from the next request. While the file is
    unreadable, every token is refused.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._version: object = ()
        self._is_unreadable = False
        self._by_hash: dict[str, Token] = {}
        if all(token.revoked for token in read_tokens(path)):
            raise FileError(f"{path} has no token in force")

    def find(self, secret: str) -> Token | None:
        try:
            status = self._path.stat()
            version: object = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        except OSError:
            version = None
        if version != self._version or self._is_unreadable:
            self._version, self._by_hash = version, {}
            try:
                self._by_hash = {token.sha256: token for token in read_tokens(self._path) if not token.revoked}
                self._is_unreadable = False
            except FileError as error:
                if not self._is_unreadable:
                    log.error("tokens_unreadable", cause=str(error))
                self._is_unreadable = True
        return self._by_hash.get(_hash(secret))
