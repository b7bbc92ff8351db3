"""`CollectionMap`, the materials of an index laid out in a plane."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import UPGRADE_ADDS_THUMBNAILS
from msearch.common.errors import InputError
from msearch.common.notebook import Tabular
from msearch.common.progress import log_warnings
from msearch.search.collection_map import lay_out, spread_evenly
from msearch.search.eligible import meeting_conditions
from msearch.search.material_fields import fields_with
from msearch.search.metadata_filter import (
    Where,
    metadata_value,
    metadata_values,
    parse_where,
    unit_of_field,
)
from msearch.search.prediction import property_values
from msearch.storage.lazy_store import LazyStore
from msearch.storage.settings import FIRST_FORMAT
from msearch.storage.snapshot import Snapshot
from msearch.windows.packing import unpack

#: Most materials whose pictures a map keeps. Origin: more are too small to see in one figure.
MAX_PICTURES = 96

#: What a material is coloured by: a number, a text, or None if it has no value.
Value = float | str | None
#: An encoded thumbnail, or else a window of boundaries.
Picture = bytes | NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class CollectionMap(Tabular):
    """The materials of an index, laid out in a plane so that alike ones lie together.

    Returned by `Index.map`. Draw it with `plot`. Only nearness has a meaning: the axes have no
    unit, and a wide gap may be no larger a difference than a narrower one.

    Attributes
    ----------
    names : tuple of str
        The materials, in order of name. The other attributes follow it.
    coordinates : ndarray, shape (n, 2)
        Each material's x and y. The map is centred on 0, and its longer side runs from -1 to 1.
    metadata : tuple of dict
        A copy of each material's metadata.
    colour : str or None
        The key that the map is coloured by, if any.
    values : tuple of float, str or None
        Each material's value under that key: all numbers in one unit, or all text. It is None
        where there is none.
    """

    names: tuple[str, ...]
    coordinates: NDArray[np.float64]
    metadata: tuple[dict[str, Any], ...]
    colour: str | None
    values: tuple[Value, ...]
    #: The unit of the values, if they are numbers that have one.
    _unit: str = ""
    #: By position in `names`, a picture of each of some materials from all over the map.
    _pictures: dict[int, Picture] = field(default_factory=dict)

    def __repr__(self) -> str:
        materials = f"{len(self.names):,} material{'' if len(self.names) == 1 else 's'}"
        colour = f", coloured by {self.colour!r}" if self.colour else ""
        return f"<CollectionMap: {materials}{colour}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the map in JSON's types.

        Returns
        -------
        dict
            The attributes by name, with ``coordinates`` as a list of ``[x, y]``.
        """
        return {
            "names": list(self.names),
            "coordinates": self.coordinates.tolist(),
            "metadata": deepcopy(list(self.metadata)),
            "colour": self.colour,
            "values": list(self.values),
        }


def map_collection(lazy_store: LazyStore, colour: str | None, where: Where | None) -> CollectionMap:
    """Lay out the materials that meet the conditions."""
    conditions = parse_where(where)
    if not isinstance(colour, str | None):
        raise InputError(f"colour must name a field of the metadata, not {colour!r}.")
    if not lazy_store.totals().materials:
        return CollectionMap((), np.empty((0, 2)), (), colour, ())

    with lazy_store.snapshot() as snapshot:
        all_names = snapshot.catalogue.names
        names = [all_names[number] for number in meeting_conditions(snapshot, conditions)]
        values, unit = _values(colour, names, snapshot)
        if snapshot.basis().format == FIRST_FORMAT:
            log_warnings([UPGRADE_ADDS_THUMBNAILS])
        records = [snapshot.records[name] for name in names]
        coordinates = lay_out(snapshot, records)
        pictured = spread_evenly(coordinates, MAX_PICTURES)
        return CollectionMap(
            names=tuple(names),
            coordinates=coordinates,
            metadata=tuple(deepcopy(record.material.metadata) for record in records),
            colour=colour,
            values=values,
            _unit=unit,
            _pictures={number: _picture(names[number], snapshot) for number in pictured},
        )


def _values(
    key: str | None, names: Sequence[str], snapshot: Snapshot
) -> tuple[tuple[Value, ...], str]:
    """Return each material's value under `key`, and their unit. They are numbers if most are."""
    if key is None:
        return (None,) * len(names), ""
    all_metadata = fields_with(key, snapshot)
    texts = {
        name: ", ".join(map(str, metadata_values(all_metadata[name], key)))
        for name in names
        if metadata_value(all_metadata[name], key) is not None
    }
    try:
        numbers = property_values(key, names, snapshot)
    except InputError:  # there is none, or their units do not agree
        numbers = {}
    if 2 * len(numbers) > len(texts):
        return tuple(map(numbers.get, names)), unit_of_field(key, list(all_metadata.values()))
    return tuple(map(texts.get, names)), ""


def _picture(name: str, snapshot: Snapshot) -> Picture:
    """Return a material's first thumbnail, or else its first window, or else a blank."""
    if snapshot.shown_fields(snapshot.record(name)):
        return snapshot.thumbnail(name, 0).image
    windows = snapshot.windows(name)
    return unpack(windows[:1])[0] if len(windows) else np.zeros((1, 1), bool)
