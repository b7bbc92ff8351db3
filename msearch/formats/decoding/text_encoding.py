"""Open text in whatever encoding an instrument, editor or spreadsheet saved it."""

import codecs
from pathlib import Path
from typing import TextIO

#: The encoding that each byte-order mark announces. UTF-32 comes first, because its little-endian
#: mark starts with that of UTF-16.
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# How UTF-16 without a mark is recognised. Origin: not recorded.

#: Bytes at the start of a file from which its encoding is judged.
_BYTES_JUDGED = 512
#: Text is UTF-16 if the zeros in its even or its odd places are over this share of all its bytes.
#: ASCII saved as UTF-16 has a share of 0.5.
_MIN_ZERO_BYTE_SHARE = 0.25


def open_text(path: Path) -> TextIO:
    """Open a file of numbers as text. A letter from a code page is lost, which does no harm."""
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(_BYTES_JUDGED))
    return path.open(encoding=encoding, errors="replace")


def unicode_encoding(start: bytes) -> str:
    """Return the Unicode encoding of a file that starts with these bytes.

    The byte-order mark decides, or else the zero bytes that UTF-16 puts beside ASCII.
    """
    for mark, encoding in _ENCODING_OF_MARK.items():
        if start.startswith(mark):
            return encoding
    start = start[:_BYTES_JUDGED]
    min_zeros = _MIN_ZERO_BYTE_SHARE * len(start)
    if start[0::2].count(0) > min_zeros:
        return "utf-16-be"
    if start[1::2].count(0) > min_zeros:
        return "utf-16-le"
    return "utf-8"
