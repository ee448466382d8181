"""Seeded damage to files, and the harmless ways in which people save the same text."""

import random
import re
import time

from kinegraph_core.errors import KinegraphError

_ODD_WORDS = (b"", b"0", b"-1", b"nan", b"inf", b"1e999", b"1e-320", b"9" * 30, b"999999999", b"x", b"[]", b'"', b"1,5")
_ODD_BYTES = (b"\0", b"\xff\xff", b"\x7f\xff", b"\x80", b"{", b"}", b"[", b"]", b"<", b":", b"\t", b"\n", "é".encode())
# Far more CPU time than any small file needs: it tells a runaway from a slow machine.
_RUNAWAY_SECONDS = 10.0


def mangled(data, count=100, seed=0):
    """Yield `count` damaged copies of the bytes: cut short, or with lines, words or bytes lost, doubled or changed."""
    rng = random.Random(seed)
    yield b""
    for _ in range(count - 1):
        copy = data
        for _ in range(rng.choice((1, 1, 1, 3))):
            copy = rng.choice((_cut, _change_lines, _change_word, _change_word, _change_bytes))(copy, rng) or b" "
        yield copy


def check_mangled(read, path, data, count=100, seed=0):
    """Have `read(path)` read damaged copies of `data`. Each must load, or raise a KinegraphError of one line.

    Returns:
        What the copies that loaded gave, for further checks. The copy that fails is left at `path`.
    """
    loaded = []
    for copy in mangled(data.encode() if isinstance(data, str) else data, count, seed):
        path.write_bytes(copy)
        start = time.process_time()
        try:
            loaded.append(read(path))
        except KinegraphError as error:
            assert "\n" not in str(error), str(error)
        assert time.process_time() - start < _RUNAWAY_SECONDS
    assert len(loaded) < count, "no damage was noticed, not even an empty file"
    return loaded


def respellings(text):
    """The same text as other systems save it, as bytes by name."""
    return {
        "bom": text.encode("utf-8-sig"),
        "utf16": text.encode("utf-16"),
        "utf16be": ("\ufeff" + text).encode("utf-16-be"),
        "crlf": text.replace("\n", "\r\n").encode(),
        "blank lines": ("\n" + text.replace("\n", "\n\n")).encode(),
    }


def _place(size, rng):
    """An index, near the start half of the time, since headers hold most of the structure."""
    return int(size * rng.random() ** rng.choice((1, 4)))


def _cut(data, rng):
    return data[: _place(len(data), rng)]


def _change_lines(data, rng):
    lines = data.split(b"\n")
    at = _place(len(lines), rng)
    lines[at : at + 1] = rng.choice(([], [lines[at]] * 2, [rng.choice(lines)]))
    return b"\n".join(lines)


def _change_word(data, rng):
    words = list(re.finditer(rb"[\w.+-]+", data))
    if not words:
        return data
    word = words[_place(len(words), rng)]
    return data[: word.start()] + rng.choice(_ODD_WORDS) + data[word.end() :]


def _change_bytes(data, rng):
    at, odd = _place(len(data), rng), rng.choice((*_ODD_BYTES, rng.randbytes(1), rng.randbytes(4)))
    return data[:at] + odd + data[at + rng.choice((0, len(odd), len(odd))) :]
