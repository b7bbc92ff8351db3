"""The materials of an index at one moment, ready to be filtered, sorted and paged through."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import msearch
from msearch.report.tables import cell_text
from msearch.search.metadata_filter import (
    metadata_quantities,
    metadata_value,
    metadata_values,
    parse_where,
    require_key,
    unit_of_field,
)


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
    facts : list of dict
        For each, what conditions can test: its metadata and its grain figures.
    """

    def __init__(self, index: msearch.Index, materials: list[msearch.Material]) -> None:
        self._index = index
        self._columns: dict[str, Column] = {}
        self.materials = materials
        self.facts: list[dict[str, Any]] = [material.metadata for material in materials]

    @cached_property
    def keys(self) -> list[str]:
        """The keys that have a value, the commonest first."""
        counts = Counter(
            key for facts in self.facts for key, value in facts.items() if value is not None
        )
        return [key for key, _ in counts.most_common()]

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
        for condition in parse_where(where):
            require_key(condition.key, self.facts)
            holds = condition.holds_for_each(self.facts)
            numbers = [number for number in numbers if holds[number]]
        return numbers

    def sort(self, numbers: list[int], key: str, *, descending: bool) -> list[int]:
        """Return materials in order of a key, or else of name. Those with no value come last."""
        values: Sequence[Any] = self._names
        if key:
            column = self.column(key)
            values = column.numbers or [text and text.casefold() for text in column.texts]
        known = [number for number in numbers if values[number] is not None]
        known.sort(key=values.__getitem__, reverse=descending)
        return known + [number for number in numbers if values[number] is None]

    def column(self, key: str) -> Column:
        """Return every material's value under a key, or raise `InputError` if none has one."""
        if key in self._columns:
            return self._columns[key]
        require_key(key, self.facts)
        column = _column(key, self.facts)
        if key in self.keys:  # and not one of its endless other spellings
            self._columns[key] = column
        return column

    @cached_property
    def _names(self) -> list[str]:
        """The names, in lower case."""
        return [material.name.casefold() for material in self.materials]

    @cached_property
    def _all_texts(self) -> list[str]:
        """Each material's name and the values of its metadata, in lower case."""
        return [
            " ".join([material.name, *map(str, material.metadata.values())]).casefold()
            for material in self.materials
        ]


def _column(key: str, all_facts: list[dict[str, Any]]) -> Column:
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


def _mean_in(unit: str, facts: dict[str, Any], key: str) -> float | None:
    """Return the mean of one material's numbers under a key, or None if it has none."""
    quantities = metadata_quantities(facts, key)
    values = [each.to(unit).value for each in quantities if each.converts_to(unit)]
    return sum(values) / len(values) if values else None
