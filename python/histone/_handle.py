"""An archive's location, and its reader in the present process."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from ._native import Reader


def encoded(name: str) -> bytes:
    if not isinstance(name, str):
        raise TypeError(f"a name must be a str, not {type(name).__name__}")
    return name.encode("utf-8", "surrogateescape")


def decoded(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def _file_in(variable: str) -> bytes | None:
    return Path(os.environ[variable]).read_bytes() if variable in os.environ else None


class Handle:
    def __init__(self, location: str, is_closed: bool = False) -> None:
        self.location = location
        self.is_closed = is_closed
        self._opened: tuple[int, Reader] | None = None

    def reader(self) -> Reader:
        """A child opens the archive again, since its parent's threads, locks and connections are of no use to it."""
        opened = self._opened
        if opened is None or opened[0] != os.getpid():
            if self.is_closed:
                raise ValueError("I/O operation on a closed archive")
            opened = self._opened = (os.getpid(), self._open())
        return opened[1]

    def _open(self) -> Reader:
        if not self.location.startswith(("http://", "https://")):
            return Reader(self.location, None, None)
        token = _file_in("HISTONE_TOKEN_FILE") or os.environb.get(b"HISTONE_TOKEN")
        reader = Reader(self.location, token, _file_in("HISTONE_TLS_CA"))
        if warning := reader.warning():
            warnings.warn(warning, stacklevel=5)
        return reader

    def close(self) -> None:
        self.is_closed, self._opened = True, None

    def __reduce__(self) -> tuple[type[Handle], tuple[str, bool]]:
        return Handle, (self.location, self.is_closed)
