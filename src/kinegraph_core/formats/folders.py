"""Finds the videos and images of a folder by their names."""

from pathlib import Path


def files_by_stem(folder: Path, suffixes: tuple[str, ...]) -> dict[str, Path]:
    """The files by name. Where two share a name, the suffix that is listed first wins. Hidden files are skipped."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".")) if folder.is_dir() else []
    return {path.stem: path for suffix in suffixes[::-1] for path in paths if path.suffix.lower() == suffix}
