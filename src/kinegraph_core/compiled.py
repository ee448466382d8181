"""The numba settings of every kernel."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Everything in fastmath but the promises of no NaN and no infinity, which kernels use to mean "unknown".
_FAST_MATH = {"arcp", "contract", "afn", "reassoc", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel.

    numba notices a change to the kernel's own file only. After editing a kernel or a constant that kernels in
    other files use, delete the `__pycache__` folders.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))
