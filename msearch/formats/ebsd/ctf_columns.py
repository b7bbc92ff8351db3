"""Check the headings of a .ctf file against its columns, and mend them where the values allow.

Some writers put a Z heading over no column, or a Z column under no heading. Others leave out the
last columns, which does no harm.
"""

from itertools import pairwise

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_numbers import ParsedNumbers

_COUNT_HEADINGS = ("phase", "bands", "error")
_EULER_HEADINGS = ("euler1", "euler2", "euler3")
#: No phase number, count of bands or error code is above this, and some angle in degrees is.
#: Origin: Oxford's programs detect at most 12 bands, and have fewer error codes.
_MAX_COUNT = 30


def fit_headings(headings: list[str], values: ParsedNumbers) -> tuple[list[str], tuple[str, ...]]:
    """Return the headings of a (point, column) table of another width, and any warning."""
    column_count = values.shape[1]
    if _fits(headings, values):
        return headings, ()

    problem = f"has {len(headings)} headings over {column_count} columns"
    mended = [heading for heading in headings if heading != "z"]
    remedy = "the heading Z is passed over"
    if "z" not in headings:
        mended.insert(headings.index("y") + 1, "z")
        remedy = "the column after Y is taken for Z"
    if len(mended) == column_count and _fits(mended, values):
        return mended, (f"{problem}; {remedy}.",)
    raise UnusableData(
        f"{problem}, and its Euler angles are not under theirs. Mend that line, or export it again."
    )


def _fits(headings: list[str], values: ParsedNumbers) -> bool:
    """Return whether counts lie under the headings of counts, and angles under theirs."""
    kinds = dict(zip(headings, map(_kind_of_column, values.T), strict=False))
    if not kinds.keys() >= {*_EULER_HEADINGS, "phase", "x", "y"}:
        return False
    has_counts = all(kinds.get(heading, "counts") == "counts" for heading in _COUNT_HEADINGS)
    # A shift either way would move an angle under "error", or its codes under "euler1".
    is_edge_in_place = ("error", "euler1") in pairwise(headings) and kinds["euler1"] != "counts"
    are_angles_alike = len({kinds[heading] for heading in _EULER_HEADINGS}) == 1
    return has_counts and (is_edge_in_place or are_angles_alike)


def _kind_of_column(column: ParsedNumbers) -> str:
    """Return whether a column holds "large" numbers, small "fractions" or "counts"."""
    column = column[np.isfinite(column)]
    if np.abs(column).max(initial=0) > _MAX_COUNT:
        return "large"
    return "fractions" if (column % 1).any() else "counts"
