"""`track` over many takes, each by itself in a worker."""

import logging
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from kinegraph.offline.tracking import track
from kinegraph.quality.report import Quality
from kinegraph_core.errors import KinegraphError
from kinegraph_core.motion.library import load_library
from kinegraph_core.runtime.workers import workers
from kinegraph_core.settings import Settings


@dataclass(frozen=True)
class Outcome:
    source: Path
    written: list[Path]
    notices: list[str]
    error: str | None
    quality: Quality | None = None
    picked: str | None = None


def result_folders(sources: Sequence[Path], out: Path) -> list[Path]:
    """`out` for one source; for several, a folder in it that is named after each."""
    names = [source.resolve().name if source.is_dir() else source.stem for source in sources]
    for source, name in zip(sources, names, strict=True):
        if names.count(name) > 1:
            raise KinegraphError(f"Several sources are named {name!r}, as {source} is. Track them one by one.")
    return [out / name for name in names] if len(names) > 1 else [out]


def track_all(settings: Settings, sources: Sequence[Path], out: Path, **options: Any) -> Iterator[Outcome]:
    """Each source's outcome, in order. One that fails does not stop the others. `options` are those of `track`."""
    folders = result_folders(sources, out)
    if settings.performer and not settings.performer.exists():
        raise KinegraphError(f"Every take would write {settings.performer}. Track one take first, to make it.")
    load_library(settings.library_config)
    jobs = [
        (_absolute(replace(settings, source=source)), folder.absolute())
        for source, folder in zip(sources, folders, strict=True)
    ]
    with workers(settings.scheduler) as parallel:
        for source, outcome in zip(sources, parallel(partial(_track_one, options), jobs), strict=True):
            yield replace(outcome, source=source)


def _absolute(settings: Settings) -> Settings:
    """A worker has another working folder."""

    def absolute(value: Any) -> Any:
        return (
            tuple(map(absolute, value))
            if isinstance(value, tuple)
            else value.absolute()
            if isinstance(value, Path)
            else value
        )

    values = {field.name: absolute(getattr(settings, field.name)) for field in fields(settings)}
    if settings.marker_set and Path(settings.marker_set).is_file():
        values["marker_set"] = str(Path(settings.marker_set).absolute())
    return Settings(**values)


class _Notices(logging.Handler):
    """Keeps what its own thread logs, since a Dask worker may run several jobs at once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())


def _track_one(options: dict[str, Any], job: tuple[Settings, Path]) -> Outcome:
    (settings, out), notices = job, _Notices()
    logging.getLogger().addHandler(notices)
    try:
        tracked = track(settings, out, **options)
        return Outcome(settings.source, tracked.files, notices.messages, None, tracked.quality, tracked.picked)
    except KinegraphError as error:
        return Outcome(settings.source, [], notices.messages, str(error))
    finally:
        logging.getLogger().removeHandler(notices)
