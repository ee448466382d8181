"""Finds the videos and images of a folder by their names."""

from pathlib import Path


def files_by_stem(folder: Path, suffixes: tuple[str, ...]) -> dict[str, Path]:
    """The files by name. Where two share a name, the suffix that is listed first wins. Hidden files are skipped."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".")) if folder.is_dir() else []
    return {path.stem: path for suffix in suffixes[::-1] for path in paths if path.suffix.lower() == suffix}


def listing(folder: Path) -> list[Path]:
    """A folder's entries in name order, without hidden ones; none if it is no folder that can be read."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        return []


def subfolders(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """The subfolders with these lower-case names, in that order and in any letter case."""
    paths = listing(folder)[::-1]
    return [path for name in names for path in paths if path.name.casefold() == name and path.is_dir()]


def file_named(folder: Path, name: str) -> Path | None:
    """The folder's file of this lower-case name, in any letter case."""
    return next((path for path in listing(folder)[::-1] if path.name.casefold() == name and path.is_file()), None)
