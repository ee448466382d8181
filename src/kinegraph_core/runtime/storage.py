"""Versioned files of arrays, written atomically, and the cache that holds them."""

import hashlib
import logging
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from kinegraph_core.errors import KinegraphError

Arrays = Mapping[str, NDArray[Any]]

# What zipfile and numpy raise on a damaged file.
_DAMAGE = (ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error, TokenError)

_log = logging.getLogger(__name__)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same extension, that replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def cache_folder() -> Path:
    """`$KINEGRAPH_CACHE`, or `kinegraph` in the user's cache folder."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "kinegraph"
    return Path(os.environ.get("KINEGRAPH_CACHE") or default)


def digest(*inputs: object) -> str:
    """A short hash of arrays, bytes, and values with a stable `repr`."""
    state = hashlib.sha256()
    for value in inputs:
        if isinstance(value, np.ndarray):
            value = value.tobytes()
        data = value if isinstance(value, bytes) else repr(value).encode()
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()[:20]


@dataclass(frozen=True)
class ArrayFormat:
    """One kind of .npz file, at the version that this release writes. It never holds a pickle."""

    kind: str
    version: int

    def save(self, path: Path, arrays: Arrays) -> None:
        # These come last, so that a damaged list of contents cannot lose arrays unnoticed.
        contents: dict[str, Any] = {**arrays, "kind": self.kind, "format_version": self.version}
        try:
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                np.savez(file, **contents)
        except OSError as error:
            raise KinegraphError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error

    def load(self, path: Path) -> Arrays:
        try:
            with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
                arrays = dict(file)
            kind, version = str(arrays.pop("kind")), int(arrays.pop("format_version"))
        except OSError as error:
            raise KinegraphError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        except _DAMAGE as error:
            raise KinegraphError(f"{path} is damaged or is no {self.kind} file. Make it again.") from error
        if kind != self.kind:
            raise KinegraphError(f"{path} holds a {kind}, not a {self.kind}. Pass a {self.kind} file.")
        if version > self.version:
            raise KinegraphError(f"{path} has format version {version}, from a newer release. Upgrade kinegraph.")
        if version < self.version:
            raise KinegraphError(f"{path} has format version {version}, from an older release. Make it again.")
        return arrays

    def cache_path(self, key: str) -> Path:
        return cache_folder() / f"{self.kind}-{self.version}-{key}.npz"

    def cached(self, key: str, build: Callable[[], Arrays]) -> Arrays:
        """Load the cache's entry, or build it if it is missing or damaged. Of several processes, one builds."""
        path = self.cache_path(key)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            held = FileLock(path.with_suffix(".lock")).acquire()
        except OSError as error:
            raise KinegraphError(
                f"Cannot write to the cache {path.parent}: {error.strerror}. Set KINEGRAPH_CACHE to another folder."
            ) from error
        with held:
            if path.exists():
                try:
                    return self.load(path)
                except KinegraphError:
                    _log.warning("The cached %s is damaged; building it again.", path)
            arrays = build()
            try:
                self.save(path, arrays)
            except KinegraphError as error:
                cause = getattr(error.__cause__, "strerror", error)
                _log.warning("warning: %s is not kept for the next run: %s. Check KINEGRAPH_CACHE.", path, cause)
            return arrays
