"""Tell what a column of points holds, and in what unit, from its heading or its array's name."""

import re

from msearch.common.units import microns_per_unit

# Patterns for the `plain_heading` of a column.
_POSITION_WORD = "(?:pos|position|coord|coordinate|centre|center|index)?"
_ID_WORD = "(?:s|ids?|index|number|no|nr|label)?"
#: The headings of the coordinates.
AXIS_HEADINGS = {
    "x": f"{_POSITION_WORD}x{_POSITION_WORD}|points0|col|column",
    "y": f"{_POSITION_WORD}y{_POSITION_WORD}|points1|row",
    "z": f"{_POSITION_WORD}z{_POSITION_WORD}|points2|slice",
}
#: The headings of a column of grain ids, best first. The last may also number the points.
GRAIN_HEADINGS = (
    f"grain{_ID_WORD}",
    f"feature{_ID_WORD}",
    f"(?:label|spin|region){_ID_WORD}",
    "id",
)


def without_remark(heading: str) -> str:
    """Return a heading up to its first bracket."""
    return re.split(r"[(\[]", heading)[0].strip()


def plain_heading(heading: str) -> str:
    """Return a heading in lower case, without its remark, its unit, spaces or punctuation.

    >>> plain_heading("Grain ID (integer)"), plain_heading("X_um"), plain_heading("y / mm")
    ('grainid', 'x', 'y')
    """
    words = re.findall(r"[^\W_]+", without_remark(heading).lower())
    return "".join(words[:1] + [word for word in words[1:] if not microns_per_unit(word)])


def unit_in_heading(heading: str) -> float | None:
    """Return the unit of length that a heading names after its first word, in µm, or None."""
    # A code page's µ is lost on reading, and must not leave metres behind.
    words = re.findall(r"[^\W_]+", heading.replace("\ufffd", "µ"))
    for word in words[1:]:
        if unit := microns_per_unit(word):
            return unit
    return None
