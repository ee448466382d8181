"""The numba settings of every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from kinegraph_core.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

# Everything in fastmath but the promises of no NaN and no infinity, which kernels use to mean "unknown".
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}

# Casts for use in kernels, where every width of float, and of integer, is one type to the reader.
float32 = cast(Callable[[Any], float], np.float32)
int64 = cast(Callable[[Any], int], np.int64)


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", **options)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel."""
    return _compiled(function)


def leaf(function: Function) -> Function:
    """A `kernel` that allocates no arrays. It skips reference counting, which would cost more than its own work.

    It may slice arrays, but not call methods that return one, such as `ravel`: those fail to compile in some orders.
    """
    return _compiled(function, _nrt=False)
