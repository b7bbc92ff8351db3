"""Find the size and the steps of a grid in the lines of free text above its numbers."""

import re
from dataclasses import dataclass

from msearch.common.units import MAX_LENGTH, MIN_LENGTH, microns_per_unit
from msearch.formats.decoding.text_numbers import positive_or_zero
from msearch.formats.raster import Spacing

#: Characters of a line that are searched. Origin: far more than a remark on a grid takes.
_MAX_LINE_LENGTH = 300

# Patterns for a line in lower case, with spaces for its underscores, tabs and quotes.
_NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_WORD = "[a-zµμå\ufffd]+"
_BEFORE_VALUE = r"[ :=,;|]*"
#: A step's key, then perhaps a unit, the value or one for each axis, and perhaps a unit.
_STEP = (
    r"(?<![a-z])(?P<key>{})"
    rf"(?: *[(\[/]? *(?:in )?(?P<unit_before>{_WORD})(?:/{_WORD})?[)\]]?)?{_BEFORE_VALUE}[(\[]?"
    rf"(?P<values>{_NUMBER}(?:(?: *[x×] *|,? +){_NUMBER}){{{{0,2}}}})[)\]]?"
    rf"[ ,;|]*[(\[]?(?P<unit_after>{_WORD})?"
)
_AXIS_STEP_KEYS = "{0} ?(?:step(?: ?size)?|spacing|res(?:olution)?)|(?:step|spacing) ?{0}|d{0}"
_COMMON_STEP_KEYS = "step ?size|(?:pixel|voxel|cell) ?(?:size|width)|spacing|step|resolution"
#: The keys that mean a step even without a unit. A bare "step" may count time.
_PLAIN_STEP_KEY = re.compile("(?:pixel|voxel|cell) ?(?:size|width)|spacing")
#: The keys of EBSD's formats and of DREAM.3D's, whose steps are in µm.
_MICRON_STEP_KEY = re.compile("[xyz] ?step")
_AXIS_SIZE = r"(?<![a-z])(?:{0} ?(?:dim|cells|points)|n ?{0}|dim ?{0})" + _BEFORE_VALUE + r"(\d+)"
#: Two or three whole numbers that are not part of longer ones, and any word after them.
_SIZES = re.compile(
    r"(?<![\d.])(\d{1,9})(?: *[x×*,;|] *| +)(\d{1,9})(?:(?: *[x×*,;|] *| +)(\d{1,9}))?(?!\.?\d)"
    rf"[ )\]]*({_WORD})?"
)
_SIZE_WORDS = re.compile(r"grid|dim|shape|voxels|cells|volume|(?<![a-z])size")
_OTHER_SIZE_WORDS = re.compile("(?:pixel|voxel|cell|step|grain) ?size")


@dataclass(frozen=True)
class DeclaredGrid:
    """A declared grid is what a text file's header says of its map.

    Attributes
    ----------
    sizes : tuple of int
        Numbers of points along two or three axes, in the header's order, or else empty.
    is_size_named : bool
        Whether a word such as "grid" says what they are. If not, they may be any numbers.
    spacing : Spacing or None
        The steps.
    """

    sizes: tuple[int, ...] = ()
    is_size_named: bool = False
    spacing: Spacing | None = None

    @property
    def size_text(self) -> str:
        """Return the sizes for a message."""
        return " × ".join(map(str, self.sizes))


def parse_header(header: list[str]) -> DeclaredGrid:
    """Return the grid that some lines declare.

    >>> parse_header(["** Grid [40 x 32 x 24]", "# X_STEP: 0.5"]).sizes
    (40, 32, 24)
    >>> parse_header(["voxel size (nm) = 50 x 50 x 200"]).spacing
    Spacing(z=0.2, y=0.05, x=0.05, calibrated=True)
    """
    lines = [re.sub(r'[_\s"]+', " ", line[:_MAX_LINE_LENGTH].lower()) for line in header]
    return DeclaredGrid(*_find_sizes(lines), _find_spacing(lines))


def _find_sizes(lines: list[str]) -> tuple[tuple[int, ...], bool]:
    """Return the sizes, and whether they are named as such. Three are preferred to two."""
    text = "\n".join(lines)
    x, y, z = (re.search(_AXIS_SIZE.format(axis), text) for axis in "xyz")
    found = []
    if x and y:
        found.append((True, [int(match[1]) for match in (x, y, z) if match]))
    for line in lines:
        for *sizes, word in _SIZES.findall(line):
            if not microns_per_unit(word) and not _OTHER_SIZE_WORDS.search(line):
                is_named = bool(_SIZE_WORDS.search(line))
                found.append((is_named, [int(size) for size in sizes if size]))
    is_named, sizes = max(found, key=lambda each: (each[0], len(each[1])), default=(False, []))
    return tuple(size for size in sizes if size), is_named  # a map may have a z size of 0


def _find_spacing(lines: list[str]) -> Spacing | None:
    """Return the steps, from a key for each axis or else from one for them all."""
    by_axis = [_find_steps(_AXIS_STEP_KEYS.format(axis), lines, is_for_axis=True) for axis in "xyz"]
    if by_axis[0]:
        steps = [(own or by_axis[0])[0] for own in by_axis]
    else:
        steps = _find_steps(_COMMON_STEP_KEYS, lines, is_for_axis=False)
    if not steps:
        return None
    steps = [*steps, steps[0], steps[0]][:3]
    stated_unit = next((unit for _, unit in steps if unit), None)
    is_in_microns = any(_MICRON_STEP_KEY.search(line) for line in lines) and bool(by_axis[0])
    x, y, z = (float(f"{step * (unit or stated_unit or 1):.12g}") for step, unit in steps)
    if not all(MIN_LENGTH < step < MAX_LENGTH for step in (x, y, z)):
        return None
    is_in_pixels = any(re.search(r"step.*\d *(px|pixel)", line) for line in lines)
    return Spacing(z, y, x, calibrated=bool(stated_unit) or (is_in_microns and not is_in_pixels))


def _find_steps(keys: str, lines: list[str], is_for_axis: bool) -> list[tuple[float, float | None]]:
    """Return the steps after the first of these keys, each with its unit in µm or None."""
    pattern = re.compile(_STEP.format(keys))
    for match in (match for line in lines for match in pattern.finditer(line)):
        before, after = (
            microns_per_unit(match[name] or "") for name in ("unit_before", "unit_after")
        )
        unit = after or before
        is_other_key = match["unit_before"] and not before
        is_step = unit or is_for_axis or _PLAIN_STEP_KEY.fullmatch(match["key"])
        steps = [positive_or_zero(text) for text in re.findall(_NUMBER, match["values"])]
        if is_step and not is_other_key and all(steps):
            return [(step, unit) for step in steps]
    return []
