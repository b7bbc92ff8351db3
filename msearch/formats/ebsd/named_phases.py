"""Find the phases of an EBSD map in a file of unknown layout, by the names of its entries."""

import re
from collections import defaultdict

from msearch.formats.crystals import Crystal
from msearch.formats.decoding.array_choice import plain_name
from msearch.formats.decoding.named_arrays import NamedArrays, nearest, parent_of, texts_of
from msearch.formats.decoding.text_numbers import parse_cell
from msearch.formats.ebsd.phases import Phase, oxford_symbol, require_crystal, symmetry_of

# Patterns for the `plain_name` of an entry.
_SYMBOL_NAMES = (
    "(phase|crystal)?(pointgroups?|laue(groups?|class(es)?)?|symmetry|symmetries|lgsymid"
    "|spacegroups?(number)?)|it|crystal(system|structure)s?"
)
_NAME_NAMES = "(phase|material|mineral|structure)?names?|mineral"
_CELL_NAMES = "abcabg|lattice(constants|parameters)|unitcell"

#: The Laue group that a crystal system or a metal's structure stands for: the highest of its kind.
_LAUE_OF_STRUCTURE = {
    **dict.fromkeys(("cubic", "fcc", "bcc"), "m-3m"),
    **dict.fromkeys(("hexagonal", "hcp"), "6/mmm"),
    "tetragonal": "4/mmm",
    "orthorhombic": "mmm",
    "triclinic": "-1",
}


def find_phases(arrays: NamedArrays, group: str) -> dict[int, Phase]:
    """Return the phases that are declared nearest to the points in `group`, by their numbers.

    A phase has a group of its own, whose name ends in its number. Or else one group lists the
    phases in order, and they are numbered from 1.
    """
    entries = arrays.entries(_SYMBOL_NAMES)
    symbols: defaultdict[str, dict[str, list[str]]] = defaultdict(dict)
    for path in nearest(list(entries), group):
        symbols[parent_of(path)][plain_name(path)] = texts_of(entries[path])

    phases = {}
    for owner, texts_by_name in symbols.items():
        listed = _phases_of_group(arrays, owner, texts_by_name)
        number = re.search(r"(?:^|/|phase[\W_]*)(-?\d{1,5})$", owner, re.IGNORECASE)
        is_own_group = not f"{group}/".startswith(f"{owner}/")
        if number and is_own_group and len(listed) == 1:
            phases[int(number[1])] = listed[0]
        elif len(symbols) == 1:
            phases = dict(enumerate(listed, start=1))
    return {number: phase for number, phase in phases.items() if number >= 0}


def crystal_named(symmetry: str, remedy: str, name: str = "") -> Crystal:
    """Return the crystal with a point group or a crystal system, or raise with that remedy."""
    return require_crystal(Phase(name, _symbol("symmetry", symmetry, False), "X∥a"), remedy)


def _phases_of_group(
    arrays: NamedArrays, owner: str, texts_by_name: dict[str, list[str]]
) -> list[Phase]:
    """Return a phase for each value of a group's symbols, with the first that gives a symmetry."""
    count = max(map(len, texts_by_name.values()))
    names = _texts_below(arrays, _NAME_NAMES, owner)
    cells = [parse_cell(text) for text in _texts_below(arrays, _CELL_NAMES, owner)]
    phases = []
    for position in range(count):
        texts = {name: own[position] for name, own in texts_by_name.items() if len(own) == count}
        space_groups = [name for name in texts if re.search("^it$|spacegroup", name)]
        numbers = (parse_cell(texts[name]) for name in space_groups)
        space_group = next(filter(None, numbers), None)
        # A point group or a Laue group is more exact than a crystal system.
        by_exactness = sorted(texts, key=lambda name: texts[name].lower() in _LAUE_OF_STRUCTURE)
        candidates = [
            Phase(
                name=names[position] if len(names) == count else "",
                symbol=_symbol(name, texts[name], is_space_group=name in space_groups),
                frame="X∥a",
                cell_angles=cells[6 * position :][3:6] if len(cells) == 6 * count else (),
                space_group=space_group,
            )
            for name in by_exactness
        ]
        phases.append(next((each for each in candidates if symmetry_of(each)), candidates[0]))
    return phases


def _texts_below(arrays: NamedArrays, pattern: str, owner: str) -> list[str]:
    """Return the values of the matching entry that lies least deep within a group, or []."""
    entries = arrays.entries(pattern)
    paths = [path for path in entries if path.startswith(f"{owner}/".lstrip("/"))]
    return texts_of(entries[min(paths, key=lambda path: path.count("/"))]) if paths else []


def _symbol(name: str, text: str, is_space_group: bool) -> str:
    """Return the symbol of a point group, as `Phase` takes it, from an entry's name and text.

    >>> [_symbol("spacegroup", text, True) for text in ("F d -3 m", "P6_3/mmc", "225")]
    ['m-3m', '6/mmm', '']
    >>> _symbol("lauegroup", "9", False), _symbol("symmetry", "Cubic", False)
    ('6/mmm', 'm-3m')
    """
    if parse_cell(text) is not None:
        if is_space_group:
            return ""
        is_oxford_code = "laue" in name and not text.startswith("-")
        if is_oxford_code:
            return oxford_symbol(text)
        # Codes of a crystal's structure differ from one program to the next.
        return f"code {text}" if name.startswith("crystals") and "symm" not in name else text
    if match := re.fullmatch(r"[PFIRC]([-\d/abcdemn]+)", re.sub(r"[\s_]", "", text)):
        # Without their translations, glide planes are mirrors and screw axes are plain ones.
        return re.sub(r"^([2346])[1-5](?=/)", r"\1", re.sub("[abcden]", "m", match[1]))
    return _LAUE_OF_STRUCTURE.get(text.lower(), text)
