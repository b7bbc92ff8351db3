"""Text files in whatever encoding an instrument, an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path
from typing import TextIO

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def unicode_encoding(start: bytes) -> str:
    """By the byte-order mark, or else by the zero bytes that UTF-16 puts beside ASCII."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if 4 * start[offset:512:2].count(0) > len(start[:512]):
            return encoding
    return "utf-8"


def open_text(path: Path) -> TextIO:
    """For files of numbers, where a letter from a code page may be lost without harm."""
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(512))
    return path.open(encoding=encoding, errors="replace")
