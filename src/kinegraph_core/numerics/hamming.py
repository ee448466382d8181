"""Hamming distances between bit strings.

The method `features` compares some 20,000 codes in each frame. That takes 0.05 ms here and 0.7 ms with
`np.bitwise_count` (benchmarks/own_code.py), which numpy 1.26 also lacks.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kinegraph_core.arrays import Ints
from kinegraph_core.runtime.compiled import kernel


@intrinsic
def _popcount(context: object, word: object) -> object:
    def count(context: Any, builder: Any, signature: Any, arguments: Any) -> object:
        # The empty assembly keeps the count scalar: vectorized, it becomes a slower table lookup.
        bits = builder.ctpop(arguments[0])
        return builder.asm(ir.FunctionType(bits.type, [bits.type]), "", "=r,0", [bits], False)

    return types.int64(types.uint64), count


@kernel
def _hamming(codes: Ints, code: tuple[int, ...], out: Ints) -> None:
    # A tuple's length is known when compiling, so the inner loop unrolls.
    for n in range(len(out)):
        distance = 0
        for word in range(len(code)):
            distance += _popcount(codes[n * len(code) + word] ^ code[word])  # type: ignore[call-arg]
        out[n] = distance


def hamming(codes: Ints, code: Ints) -> Ints:
    """The number of bits in which each of the codes (..., words) differs from one code. Words are uint64."""
    out = np.empty(codes.shape[:-1], np.int16)
    _hamming(codes.ravel(), tuple(code), out.reshape(-1))
    return out
