"""Ed25519 keys, in the files that ssh-keygen and OpenSSL write."""

import base64
import getpass
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.chain import Event

PASSPHRASE_VARIABLE = "LOSSCOST_KEY_PASSPHRASE"
MAKE_ONE = "Make one with `ssh-keygen -t ed25519`"
_PUBLIC_KEYS = re.compile(
    rb"ssh-ed25519 [\w+/=]+|-----BEGIN PUBLIC KEY.+?END PUBLIC KEY-----", re.S
)


@dataclass(frozen=True)
class PrivateKey:
    _key: Ed25519PrivateKey

    @property
    def public_key(self) -> str:
        return _as_line(self._key.public_key())

    def sign(self, statement: bytes) -> str:
        return base64.b64encode(self._key.sign(statement)).decode()


def read_private_key(path: str | Path | None) -> PrivateKey | None:
    """The key in an OpenSSH or PEM file, if one is named."""
    if path is None:
        return None
    content = _read(path)
    if b"PRIVATE KEY" not in content:
        remedy = "Give the private half, such as ~/.ssh/id_ed25519, and not the .pub file"
        raise InputError(Problem("this is not a private key", remedy, str(path)))
    is_ssh = b"OPENSSH" in content
    load = serialization.load_ssh_private_key if is_ssh else serialization.load_pem_private_key
    try:
        try:
            key = load(content, None)
        except TypeError:  # it is encrypted
            key = load(content, _passphrase(path))
    except InputError:
        raise
    except (ValueError, TypeError, UnsupportedAlgorithm):
        message = "the key is damaged, or its passphrase is another"
        raise InputError(Problem(message, f"Check {PASSPHRASE_VARIABLE}", str(path))) from None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(Problem("this is not an Ed25519 key", MAKE_ONE, str(path)))
    return PrivateKey(key)


def read_public_keys(paths: Iterable[str | Path]) -> set[str]:
    """Every key in some files, such as `id_ed25519.pub`, a PEM file or an `allowed_signers`."""
    keys: set[str] = set()
    for path in paths:
        try:
            found = [_public_key(each) for each in _PUBLIC_KEYS.findall(_read(path))]
        except InputError:
            raise
        except (ValueError, UnsupportedAlgorithm):
            found = []
        if not found:
            remedy = "Give the signer's public key, such as id_ed25519.pub"
            raise InputError(Problem("it holds no Ed25519 public key", remedy, str(path)))
        keys.update(map(_as_line, found))
    return keys


def signature_holds(event: Event) -> bool:
    """Whether the key that an event names did sign it."""
    details = event.details
    try:
        signature = base64.b64decode(details["signature"], validate=True)
        _public_key(details["public_key"].encode()).verify(signature, event.statement)
    except (
        InvalidSignature,
        UnsupportedAlgorithm,
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
    ):
        return False
    return True


def _public_key(written: bytes) -> Ed25519PublicKey:
    is_ssh = written.startswith(b"ssh-")
    load = serialization.load_ssh_public_key if is_ssh else serialization.load_pem_public_key
    if not isinstance(key := load(written), Ed25519PublicKey):
        raise ValueError("not an Ed25519 key")
    return key


def _as_line(key: Ed25519PublicKey) -> str:
    line = key.public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    return line.decode()


def _read(path: str | Path) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        message = f"cannot read the key: {error.strerror}"
        raise InputError(Problem(message, "Correct --key", str(path))) from None


def _passphrase(path: str | Path) -> bytes:
    if given := os.environ.get(PASSPHRASE_VARIABLE):
        return given.encode()
    if sys.stdin and sys.stdin.isatty():
        return getpass.getpass(f"Passphrase of {path}: ").encode()
    raise InputError(Problem("the key has a passphrase", f"Set {PASSPHRASE_VARIABLE}", str(path)))
