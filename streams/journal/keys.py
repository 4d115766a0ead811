"""Ed25519 keys, and JSON objects that are signed with them."""

import os
import tempfile
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import orjson
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from kronevagt.models.failures import UserError

SEAL_KEY_FILE = "seal-key.pem"  # An embedded monitor's own key, in its data directory.


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(65_536)
    except OSError as error:
        raise UserError(f"Cannot read the key {path}: {error.strerror or error}") from None


def _message(fields: Mapping[str, Any]) -> bytes:
    return orjson.dumps({name: fields[name] for name in fields if name != "signature"}, option=orjson.OPT_SORT_KEYS)


def public_path(private: Path) -> Path:
    return private.with_name(private.name.removesuffix(".pem") + ".pub")


class SealKey:
    """A private key, from a PEM file with no password. `public` is its public half, in hexadecimal."""

    def __init__(self, path: Path) -> None:
        try:
            key = serialization.load_pem_private_key(_read(path), None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise UserError(f"{path} is not a private Ed25519 key with no password; `kronevagt audit key` makes one")
        self._key, self.public = key, key.public_key().public_bytes_raw().hex()

    def signed(self, fields: Mapping[str, Any]) -> Any:
        """Returns the fields with `key`, `signed_at` and `signature` added."""
        dated = {**fields, "key": self.public, "signed_at": datetime.now(UTC).isoformat(timespec="seconds")}
        return dated | {"signature": self._key.sign(_message(dated)).hex()}


def create_key(path: Path) -> SealKey:
    """Writes a new private key that only its owner can read, and the public key beside it. It overwrites no key."""
    if path.exists():
        raise UserError(f"{path} exists, and is left as it is")
    if public_path(path).exists():
        raise UserError(f"{public_path(path)} exists. Move it to a safe place: it verifies the seals of an earlier key")
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".kronevagt-") as scratch:
            parts = ((Path(scratch, "private"), path, private, 0o600), (Path(scratch, "public"), None, public, 0o644))
            for part, _, content, mode in parts:
                part.touch(mode)
                with part.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            for part, target, _, _ in parts:
                part.replace(target or public_path(path))
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror or error}") from None
    return SealKey(path)


def own_key(directory: Path) -> SealKey:
    """Returns the key in a data directory. If there is none it makes one, and keeps the earlier public key."""
    path = directory / SEAL_KEY_FILE
    if path.exists():
        return SealKey(path)
    if (earlier := public_path(path)).exists():
        earlier.replace(earlier.with_stem(f"{earlier.stem}-{datetime.now(UTC):%Y%m%dT%H%M%S}"))
    return create_key(path)


def read_public_key(path: Path) -> str:
    """Returns the public key in a PEM file, in hexadecimal."""
    try:
        key = serialization.load_pem_public_key(_read(path))
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise UserError(f"{path} is not a public Ed25519 key. Give the .pub file from `kronevagt audit key`")
    return key.public_bytes_raw().hex()


def is_genuine(fields: Mapping[str, Any]) -> bool:
    """Returns whether the key that the fields name has signed them. It says nothing of whose key that is."""
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(fields["key"]))
        key.verify(bytes.fromhex(fields["signature"]), _message(fields))
    except (InvalidSignature, KeyError, TypeError, ValueError):
        return False
    return True
