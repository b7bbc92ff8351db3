"""The materials of an index at one moment, ready to be filtered, sorted and paged through."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import msearch
from msearch.common.defaults import MEASURED_PREFIX
from msearch.report.tables import cell_text
from msearch.search.material_fields import fields_among
from msearch.search.metadata_filter import (
    Metadata,
    metadata_quantities,
    metadata_value,
    metadata_values,
    parse_where,
    unit_of_field,
)

#: Most keys of the metadata that are offered. Origin: as many as a menu can usefully list.
_MAX_KEYS = 50
#: Most columns that are kept, and most outcomes of conditions. Origin: room for every key.
_MAX_KEPT = 64

_DIGITS = re.compile(r"\d+")


class Column(NamedTuple):
    """What the materials have under one key, in their order. None stands for no value."""

    texts: list[str | None]
    #: The values in `unit`, or None if they are not mostly numbers.
    numbers: list[float | None] | None
    unit: str


class Catalogue:
    """A catalogue never changes, so it keeps whatever it has worked out.

    Attributes
    ----------
    materials : list of Material
        In order of name. A material's *number* is its position here.
    column : callable
        Takes a key, and returns its `Column`.
    """

    def __init__(self, index: msearch.Index, materials: list[msearch.Material]) -> None:
        self._index = index
        self.materials = materials
        # The gallery asks for the same again with every page, and every letter that is typed.
        self.column = lru_cache(_MAX_KEPT)(self._column)
        self._holds = lru_cache(_MAX_KEPT)(self._test)

    @cached_property
    def keys(self) -> list[str]:
        """The keys of the commonest metadata, and then those of the measured figures."""
        counts = Counter(
            key
            for material in self.materials
            for key, value in material.metadata.items()
            if value is not None
        )
        measured = dict.fromkeys(key for material in self.materials for key in material.measured)
        return [key for key, _ in counts.most_common(_MAX_KEYS)] + [
            MEASURED_PREFIX * (metadata_value(counts, key) is not None) + key for key in measured
        ]

    @cached_property
    def places(self) -> dict[str, list[float]]:
        """Each material's x and y on the map of the collection, by name."""
        laid_out = self._index.map()
        return dict(zip(laid_out.names, laid_out.coordinates.tolist(), strict=True))

    def select(self, search: str, where: Sequence[str], *, in_metadata: bool = False) -> list[int]:
        """Return the numbers of the materials that hold some text and meet every condition.

        The text is looked for in names. With `in_metadata`, each of its words is looked for in
        names and metadata.
        """
        texts = self._all_texts if in_metadata else self._names
        words = search.casefold().split() if in_metadata else [search.casefold()]
        numbers = list(range(len(texts)))
        for word in words:
            numbers = [number for number in numbers if word in texts[number]]
        for holds in map(self._holds, where):
            numbers = [number for number in numbers if holds[number]]
        return numbers

    def sort(self, numbers: list[int], key: str, *, descending: bool) -> list[int]:
        """Return materials in order of a key, or else of name. Those with no value come last."""
        values: Sequence[Any] = self._name_order
        if key:
            column = self.column(key)
            values = column.numbers or [text and text.casefold() for text in column.texts]
        known = [number for number in numbers if values[number] is not None]
        known.sort(key=values.__getitem__, reverse=descending)
        return known + [number for number in numbers if values[number] is None]

    def _test(self, text: str) -> list[bool]:
        """Return whether each material meets a condition."""
        (condition,) = parse_where(text)
        names = (material.name for material in self.materials)
        return condition.holds_for_each(self._facts(condition.key), names)

    def _column(self, key: str) -> Column:
        """Return every material's value under a key."""
        return _gather(key, self._facts(key))

    def _facts(self, key: str) -> list[Metadata]:
        """Return each material's metadata or else its figures, or raise if none has the key."""
        return list(fields_among(key, self.materials).values())

    @cached_property
    def _names(self) -> list[str]:
        """The names, in lower case."""
        return [material.name.casefold() for material in self.materials]

    @cached_property
    def _name_order(self) -> list[str]:
        """The names with their numbers padded, so that "heat 9" comes before "heat 10"."""
        return [_DIGITS.sub(lambda digits: digits[0].zfill(20), name) for name in self._names]

    @cached_property
    def _all_texts(self) -> list[str]:
        """Each material's name and the values of its metadata, in lower case."""
        return [
            " ".join([material.name, *map(str, material.metadata.values())]).casefold()
            for material in self.materials
        ]


def _gather(key: str, all_facts: list[Metadata]) -> Column:
    """Gather the values under a key. A list of numbers counts as their mean."""
    texts = [
        None
        if metadata_value(facts, key) is None
        else ", ".join(map(cell_text, metadata_values(facts, key)))
        for facts in all_facts
    ]
    try:
        unit = unit_of_field(key, all_facts)
    except msearch.InputError:  # the units are of different kinds
        return Column(texts, None, "")
    numbers = [_mean_in(unit, facts, key) for facts in all_facts]
    is_numeric = 2 * (len(numbers) - numbers.count(None)) > len(texts) - texts.count(None)
    return Column(texts, numbers if is_numeric else None, unit)


def _mean_in(unit: str, facts: Metadata, key: str) -> float | None:
    """Return the mean of one material's numbers under a key, or None if it has none."""
    quantities = metadata_quantities(facts, key)
    values = [each.to(unit).value for each in quantities if each.converts_to(unit)]
    return sum(values) / len(values) if values else None
