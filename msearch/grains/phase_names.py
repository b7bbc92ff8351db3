"""Phases are told apart by name and symmetry, allowing for the ways in which vendors spell them."""

import re
from functools import cache
from typing import NamedTuple

from msearch.formats.crystals import Laue as Laue

#: The words of a name that stand for another.
_SYNONYMS = {
    "ag": "silver",
    "al": "aluminium",
    "aluminum": "aluminium",
    "au": "gold",
    "be": "beryllium",
    "co": "cobalt",
    "cr": "chromium",
    "cu": "copper",
    "fe": "iron",
    "mg": "magnesium",
    "mo": "molybdenum",
    "nb": "niobium",
    "ni": "nickel",
    "si": "silicon",
    "sn": "tin",
    "ta": "tantalum",
    "ti": "titanium",
    "w": "tungsten",
    "zn": "zinc",
    "zr": "zirconium",
}
#: Words that add nothing to a metal's name and Laue group.
_IDLE_WORDS = {"old", "new", "phase", "cubic", "hex", "hexagonal", "hcp"}
_STRUCTURE_WORDS = {"alpha", "beta", "gamma", "bcc", "fcc"}
#: Iron's two cubic phases, and the words that tell them apart.
_IRON_PHASES = {"ferrite": {"ferrite", "alpha", "bcc"}, "austenite": {"austenite", "gamma", "fcc"}}

#: What two phases share if they are one: a plain name, which may be empty, and a Laue group.
PhaseKey = tuple[str, Laue]


class PhaseName(NamedTuple):
    """A phase's name as its file has it, which may be empty, and its Laue group."""

    name: str
    laue: Laue

    @property
    def key(self) -> PhaseKey:
        """What it is matched by."""
        return _plain_name(self.name), self.laue

    def __str__(self) -> str:
        return f"{self.name or 'unnamed'} ({self.laue})"


@cache
def _plain_name(name: str) -> str:
    """Return a name without what differs between vendors.

    >>> [_plain_name(name) for name in ("Iron (Alpha)", "Iron bcc (old)", "Ti-Hex", "Gamma prime")]
    ['ferrite', 'ferrite', 'titanium', 'gamma prime']
    """
    spelt = name.casefold().replace("α", " alpha ").replace("β", " beta ").replace("γ", " gamma ")  # noqa: RUF001
    words = [_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+|'", spelt)]
    words = [word for word in words if word not in _IDLE_WORDS] or words
    for phase, marks in _IRON_PHASES.items():
        if {"iron", phase} & {*words} and marks & {*words} and {*words} <= {"iron", *marks}:
            return phase
    rest = [word for word in words if word not in _STRUCTURE_WORDS]
    is_element = len(rest) == 1 and rest[0] in _SYNONYMS.values()
    return " ".join(rest if is_element else words)
