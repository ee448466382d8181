"""Writes files so that a failure is one clear line, and leaves what was there."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from kinegraph_core.errors import KinegraphError
from kinegraph_core.runtime.storage import atomic_path, cache_folder, digest


def write_file(path: Path, contents: bytes | str, remedy: str = "Choose another place.") -> None:
    """Write the file atomically, creating its folder. Text is written as UTF-8."""
    try:
        with atomic_path(path) as temporary:
            temporary.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    except OSError as error:
        raise KinegraphError(f"Cannot write {path}: {error.strerror}. {remedy}") from error


def write_into_cache(path: Path, text: str) -> None:
    write_file(path, text, "Set KINEGRAPH_CACHE to another folder.")


def cached_file(name: str, text: str) -> Path:
    """A file with this text, for another program to read. It lies in the cache, so nobody has to remove it."""
    path = cache_folder().absolute() / f"{Path(name).stem}-{digest(text)}{Path(name).suffix}"
    write_into_cache(path, text)
    return path


def check_writable(paths: Iterable[Path], option: str = "--out") -> None:
    """Refuse files that could not be written, before the work that makes them. Nothing is created."""
    for path in paths:
        try:
            if path.is_dir():
                raise KinegraphError(f"Cannot write {path}: it is a folder. Choose another {option}.")
            folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
            if not folder.is_dir():
                raise KinegraphError(f"Cannot write {path}: {folder} is not a folder. Choose another {option}.")
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise KinegraphError(f"Cannot write {path}: {error.strerror}. Choose another {option}.") from error


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield a folder whose files move into the folder `out` only if the block succeeds."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as staging:
            yield Path(staging)
            for path in list(Path(staging).iterdir()):
                path.replace(out / path.name)
    except OSError as error:
        raise KinegraphError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
