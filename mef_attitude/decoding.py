"""The encoding of a user's text file, and its text made safe to show."""

import codecs
import unicodedata

SAMPLE = 1 << 16  # bytes that tell it
# Numbers are the same in every code page, and °, µ and ² in the western ones.
_OTHERS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252"]


def encoding_of(start: bytes) -> str:
    try:
        if b"\0" not in start[:8]:
            codecs.getincrementaldecoder("utf-8")().decode(start[:SAMPLE])
            return "utf-8-sig"
    except UnicodeDecodeError:
        if b"\0" not in start[:SAMPLE]:  # as digits and line ends have in UTF-16, which any bytes may look like
            return "cp1252"
    from charset_normalizer import from_bytes  # which the node can nearly always do without

    best = from_bytes(start[:SAMPLE], cp_isolation=_OTHERS, threshold=1.0).best()
    return best.encoding if best else "cp1252"


def printable(text: str) -> str:
    """With control characters escaped, so that a name from a file cannot steer the terminal or break a line."""
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text)
