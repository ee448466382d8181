"""Fast operations on rows of bytes, for kernels. Arrays must be contiguous, and bounds are not checked.

A row of the performer's box is too short for a vectorized loop, so kernels copy the box and treat it as one long row.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kinegraph_core.arrays import Ints, Mask
from kinegraph_core.runtime.compiled import kernel, leaf

# Rows are prefetched this far ahead, since the processor does not predict strided reads.
_AHEAD, _CACHE_LINE = 8, 64
_WORD = 64


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _holds_bytes(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.uint8 for kind in kinds)


@intrinsic
def _marks(context: object, row: Any, index: object) -> object:
    """A bit for each of the 64 bytes from `index` on, which is set if the byte is not 0."""

    def marks(context: Any, builder: Any, signature: Any, arguments: Any) -> object:
        block = ir.VectorType(ir.IntType(8), _WORD)
        values = builder.load(builder.bitcast(_address(context, builder, row, *arguments), block.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, block(None)), ir.IntType(_WORD))

    return (types.int64(row, types.int64), marks) if _holds_bytes(row) else None


@intrinsic
def _lowest_bit(context: object, word: object) -> object:
    def find(context: Any, builder: Any, signature: Any, arguments: Any) -> object:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), find


@intrinsic
def _copy(context: object, source: Any, start: object, out: Any, at: object, size: object) -> object:
    def copy(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, origin = (
            _address(context, builder, out, *arguments[2:4]),
            _address(context, builder, source, *arguments[:2]),
        )
        cgutils.raw_memcpy(builder, target, origin, arguments[4], 1)

    return (types.void(source, types.int64, out, types.int64, types.int64), copy) if _holds_bytes(source, out) else None


@intrinsic
def _prefetch(context: object, array: Any, offset: object) -> object:
    def prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, number = _address(context, builder, array, *arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, number(0), number(3), number(1)])

    return (types.void(array, types.int64), prefetch) if _holds_bytes(array) else None


@kernel
def marked(row: Mask) -> Ints:
    """As `np.flatnonzero`, but over ten times as fast on a sparse row of bytes (benchmarks/own_code.py)."""
    out, count = np.empty(len(row), np.uint32), np.uint64(0)
    for start in range(0, len(row) - _WORD + 1, _WORD):
        word: Any = _marks(row, start)  # type: ignore[call-arg]
        while word:
            out[count], count = start + _lowest_bit(word), count + np.uint64(1)  # type: ignore[call-arg, operator]
            word &= word - 1
    for index in range(len(row) - len(row) % _WORD, len(row)):
        out[count], count = index, count + np.uint64(row[index] != 0)
    return out[: int(count)]


@leaf
def copy_box(plane: Ints, left: int, top: int, repeats: int, out: Ints) -> None:
    """Copy the box at (`left`, `top`) into `out`, from the plane upsampled by repeating each row `repeats` times."""
    step, size, row, copies = plane.shape[1], out.shape[1], top // repeats, top % repeats
    for y in range(len(out)):
        start = row * step + left
        for offset in range(start + _AHEAD * step, start + _AHEAD * step + size + _CACHE_LINE - 1, _CACHE_LINE):
            _prefetch(plane, offset)  # type: ignore[call-arg]
        _copy(plane, start, out, y * size, size)  # type: ignore[call-arg]
        row, copies = (row + 1, 0) if copies + 1 == repeats else (row, copies + 1)
