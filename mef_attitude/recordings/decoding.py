"""The encoding of a user's text file."""

import codecs
from pathlib import Path


def encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(1 << 16)
    for marks, name in (
        ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
        ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ):
        if start.startswith(marks):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start):  # UTF-16 with no mark: every other byte of plain letters is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # numbers are the same in every code page, and °, µ and ² in the western ones
    return "utf-8-sig"
