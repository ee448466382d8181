"""The numba settings of every kernel."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from kinegraph_core.runtime.progress import progress

Function = TypeVar("Function", bound=Callable[..., object])

# Everything in fastmath but the promises of no NaN and no infinity, which kernels use to mean "unknown".
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}

# Casts for use in kernels, where every width of float, and of integer, is one type to the reader.
float32 = cast(Callable[[Any], float], np.float32)
int64 = cast(Callable[[Any], int], np.int64)


class _QuickCache(FunctionCache):
    """Loads a cached kernel without importing all of numba's compiler, which takes most of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        try:
            loaded = self._load_overload(sig, target_context)
        except (AttributeError, OSError):  # Another release of numba, or a file that its own way passes over.
            loaded = super().load_overload(sig, target_context)
        if loaded is None:
            _announce_compilation()
        return loaded


@cache
def _announce_compilation() -> None:
    progress("Compiling for this machine. That happens once after an install, and can take a minute.")


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", **options)(function)
    dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel.

    numba notices a change to the kernel's own file only. After editing a kernel or a constant that kernels in
    other files use, run `make install`, which clears the compiled kernels.
    """
    return _compiled(function)


def leaf(function: Function) -> Function:
    """A `kernel` that allocates no arrays. It skips reference counting, which would cost more than its own work.

    It may slice arrays, but not call methods that return one, such as `ravel`: those fail to compile in some orders.
    """
    return _compiled(function, _nrt=False)
