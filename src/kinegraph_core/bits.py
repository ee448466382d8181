"""Work on whole words: distances between bit strings, scans of mostly empty rows, and fetching ahead."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kinegraph_core.arrays import Ints, Mask
from kinegraph_core.compiled import kernel, leaf


@intrinsic
def _popcount(context: object, word: object) -> object:
    def count(context: Any, builder: Any, signature: Any, arguments: Any) -> object:
        # The empty assembly keeps the count scalar: vectorized, it becomes a slower table lookup.
        bits = builder.ctpop(arguments[0])
        return builder.asm(ir.FunctionType(bits.type, [bits.type]), "", "=r,0", [bits], False)

    return types.int64(types.uint64), count


@intrinsic
def _eight_bytes(context: object, row: Any, index: object) -> object:
    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> object:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        word = context.get_value_type(types.uint64)
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), word.as_pointer()), align=1)

    return (types.uint64(row, types.int64), load) if isinstance(row, types.Array) and row.layout == "C" else None


@intrinsic
def _fetch(context: object, array: Any, offset: object) -> object:
    def fetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        data = builder.bitcast(context.make_array(signature.args[0])(context, builder, arguments[0]).data, byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.gep(data, [arguments[1]]), number(0), number(3), number(1)])

    return types.void(array, types.int64), fetch


@leaf
def prefetch(plane: Ints, row: int, start: int, end: int) -> None:
    """Ask for a part of a row of bytes that will be read soon. The row may lie outside the plane."""
    for offset in range(row * plane.strides[0] + start, row * plane.strides[0] + end + 63, 64):
        _fetch(plane, offset)  # type: ignore[call-arg]


@leaf
def next_other(row: Mask, start: int, value: int) -> int:
    """The first index from `start` on at which a contiguous row of bytes is not `value`; else its length."""
    word = np.uint64(value) * np.uint64(0x0101010101010101)
    while start + 8 <= len(row) and _eight_bytes(row, start) == word:  # type: ignore[call-arg]
        start += 8
    while start < len(row) and row[np.uint64(start)] == value:
        start += 1
    return start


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
