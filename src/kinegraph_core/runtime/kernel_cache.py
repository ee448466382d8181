"""Keeps compiled kernels in kinegraph's cache, under a key of all that was compiled into them.

numba's own cache needs a writable install or home, and notices a change to a kernel's own file only. This one leans on
numba's private classes. Where another release has changed those, kernels are compiled in each run.
"""

import logging
import os
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from kinegraph_core.runtime.progress import progress
from kinegraph_core.runtime.storage import atomic_path, cache_folder, digest

_log = logging.getLogger(__name__)


def kernel_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """Whatever numba freezes of a value: a constant's contents, or a function's code and all that it uses."""
    if isinstance(value, np.ndarray):
        yield from (value.dtype.str, value.shape, value)
    elif isinstance(value, tuple | list):
        yield len(value)
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_argcount)
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(function := getattr(value, "py_func", None), FunctionType):
        yield function.__module__, function.__qualname__
        if id(function) not in seen:
            seen.add(id(function))
            yield sorted(
                (name, sorted(own) if isinstance(own, set) else own) for name, own in value.targetoptions.items()
            )
            yield from _ingredients((function.__code__, function.__defaults__, _used_by(function)), seen)
    else:
        yield getattr(value, "__name__", value)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for one in code.co_consts if isinstance(one, CodeType) for name in _names(one))]


def _used_by(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [one for one in values if isinstance(one, ModuleType) and one is not np and one is not numba]
    values += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return values + [cell.cell_contents for cell in function.__closure__ or ()]


class KernelCache(NullCache):
    """One file for each kernel and signature, so that processes which compile at once share no index."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._format = object.__new__(CompileResultCacheImpl)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        key = digest(versions, signature, *_ingredients(self._dispatcher, set()))
        return kernel_folder() / f"{self._dispatcher.__name__}-{key}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would import its whole compiler here, which takes most of a second.
            rtsys.initialize(target_context)
            data = self._path(sig, target_context.codegen()).read_bytes()
            return self._format.rebuild(target_context, pickle.loads(data))
        except Exception:  # A file that is missing or damaged, in whichever way.
            _announce_compilation()
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if not cres.library.has_dynamic_globals:
                with atomic_path(self._path(getattr(sig, "args", sig), cres.codegen)) as temporary:
                    temporary.write_bytes(dumps(self._format.reduce(cres)))
        except (OSError, AttributeError) as error:
            _warn_unsaved(getattr(error, "strerror", None) or "this release of numba is not supported")


@cache
def _announce_compilation() -> None:
    progress("Compiling for this machine. That happens once after an install, and can take a minute.")


@cache
def _warn_unsaved(cause: str) -> None:
    _log.warning(
        "warning: compiled code cannot be kept in %s (%s), so every run compiles it again. "
        "Set KINEGRAPH_CACHE to a writable folder with free space.",
        kernel_folder(),
        cause,
    )
