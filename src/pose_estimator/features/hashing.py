"""Locality-sensitive hashing: near neighbours among many codes, without reading them all."""

import cv2
import numpy as np

from kinegraph_core.arrays import Ints
from kinegraph_core.numerics.hamming import hamming
from kinegraph_core.runtime.compiled import int64, kernel

# The paper's chance of finding the true nearest neighbour.
SUCCESS = 0.96
# Each table holds four bytes per code, and as many per possible key.
_MOST_TABLES, _LONGEST_KEY = 24, 20


def tune(codes: Ints, queries: Ints, bits: int) -> tuple[int, int]:
    """The key length k and number of tables l that read the fewest codes at the wanted success, for such queries.

    Two codes that differ in d bits share a key with probability (1 - d / bits) ** k.
    """
    counts = np.array([np.bincount(hamming(codes, query), minlength=bits + 1) for query in queries])
    closest, tables = (counts > 0).argmax(axis=1), np.arange(1, _MOST_TABLES + 1)
    best = (np.inf, 1, _MOST_TABLES)
    for length in range(1, _LONGEST_KEY + 1):
        collision = (1 - np.arange(bits + 1) / bits) ** length
        enough = tables[1 - ((1 - collision[closest, None]) ** tables).mean(axis=0) >= SUCCESS]
        if len(enough):
            best = min(best, (enough[0] * (counts @ collision).mean(), length, int(enough[0])))
    return best[1:]


@kernel
def _key(code: Ints, positions: Ints) -> int:
    key = 0
    for position in positions:
        key = 2 * key + int64((code[position >> 6] >> np.uint64(position & 63)) & np.uint64(1))
    return key


@kernel
def _fill_table(by_byte: Ints, positions: Ints, starts: Ints, members: Ints) -> None:
    """With a row for each byte of the codes, all keys are made at once, bit by bit."""
    keys = np.zeros(len(members), np.uint32)
    for position in positions:
        row, bit = by_byte[position >> 3], np.uint8(1 << (position & 7))
        for n in range(len(keys)):
            keys[n] = 2 * keys[n] + ((row[n] & bit) != 0)
    for n in range(len(keys)):
        starts[keys[n]] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for n in range(len(keys)):
        starts[keys[n]] -= 1
        members[starts[keys[n]]] = n


@kernel
def _collect(code: Ints, positions: Ints, starts: Ints, members: Ints, seen: Ints, found: Ints) -> int:
    count = 0
    for table in range(len(positions)):
        key = _key(code, positions[table])
        for n in members[table, starts[table, key] : starts[table, key + 1]]:
            if not seen[n]:
                seen[n], found[count] = 1, n
                count += 1
    for n in found[:count]:
        seen[n] = 0
    return count


class HashIndex:
    """`tables` tables, each keyed by `length` random bits of the codes."""

    def __init__(self, codes: Ints, *, bits: int, length: int, tables: int) -> None:
        self._codes = codes
        self._positions = np.random.default_rng(0).integers(bits, size=(tables, length))
        self._starts = np.zeros((tables, 2**length + 1), np.int32)
        self._members = np.empty((tables, len(codes)), np.int32)
        self._seen, self._found = np.zeros(len(codes), np.uint8), np.empty(len(codes), np.int32)
        by_byte = cv2.transpose(codes.astype("<u8", copy=False).view(np.uint8))
        for table in range(tables):
            _fill_table(by_byte, self._positions[table], self._starts[table], self._members[table])

    def neighbours(self, code: Ints, count: int) -> Ints:
        """The indices of `count` near codes, in no order. If the tables hold too few, all codes are read."""
        found = self._found[: _collect(code, self._positions, self._starts, self._members, self._seen, self._found)]
        if len(found) < count:
            found = np.arange(len(self._codes), dtype=np.int32)
        distances = hamming(self._codes.take(found, axis=0), code)
        return found[np.argpartition(distances, min(count, len(found)) - 1)[:count]]
