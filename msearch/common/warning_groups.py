"""Merge the warnings that differ only in their file and their figures."""

import re
from collections.abc import Sequence

#: Fewest warnings of one cause that are merged. Origin: two lines are still read.
_MIN_GROUP = 3
#: Most further files that a merged warning names. Origin: about a line of them.
_MAX_NAMED = 6
#: Fewest characters after a file's name that tell a cause. Origin: a short sentence.
_MIN_CAUSE_LENGTH = 20

#: A warning as all up to its last file name, the last part of that name, and the rest.
_ABOUT_A_FILE = re.compile(r"(?:.*[\s/\\])?([^\s/\\]+\.[A-Za-z]\w{1,7})([ :].*)", re.DOTALL)
_FIGURE = re.compile(r"\d[\d.,]*")


def group_warnings(warnings: Sequence[str]) -> list[str]:
    """Return one line for each cause, in order of first appearance, with a count if it is common.

    >>> print(*group_warnings([f"maps/{n}.tif is {n}% blank, which is left out." for n in "123"]))
    maps/1.tif is 1% blank, which is left out. Likewise 2 more: 2.tif, 3.tif.
    """
    groups: dict[str, list[tuple[str, str]]] = {}
    for warning in dict.fromkeys(warnings):
        about = _ABOUT_A_FILE.fullmatch(warning)
        if about and len(about[2]) >= _MIN_CAUSE_LENGTH:
            groups.setdefault(_FIGURE.sub("#", about[2]), []).append((warning, about[1]))
        else:
            groups[warning] = [(warning, "")]

    lines = []
    for group in groups.values():
        if len(group) < _MIN_GROUP:
            lines += [warning for warning, _ in group]
            continue
        (first, _), *others = group
        names = ", ".join(name for _, name in others[:_MAX_NAMED])
        end = ", ..." if len(others) > _MAX_NAMED else "."
        lines.append(f"{first} Likewise {len(others)} more: {names}{end}")
    return lines
