"""Warns if twins are merged in an orientation map and not in a stored one, or the reverse."""

from collections.abc import Mapping, Sequence

from msearch.common.twins import KEEP
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import name_of
from msearch.storage.crystal_records import SIGNATURE
from msearch.storage.recipes import RECIPE, decode_recipe
from msearch.storage.snapshot import Snapshot


def stored_twins(snapshot: Snapshot, name: str) -> frozenset[str]:
    """Return the values of `twins` that a material was read with, if it has orientations."""
    attachments = snapshot.records[name].attachments
    if SIGNATURE not in attachments or RECIPE not in attachments:
        return frozenset()
    sources = decode_recipe(snapshot.attachment(name, RECIPE)).sources
    return frozenset(str(source.reading.get("twins") or KEEP) for source in sources)


def twin_warnings(
    structures: Sequence[Microstructure], stored: Mapping[str, frozenset[str]]
) -> list[str]:
    """Return a warning if a map's twins were not treated as those of some materials were."""
    for structure in (each for each in structures if each._crystals):
        own = str(structure._reading.get("twins") or KEEP)
        others = [name for name, settings in stored.items() if settings and own not in settings]
        if others:
            theirs = min(stored[others[0]])
            return [
                f"{name_of(structure)} was read with --twins {own}, and {others[0]} was stored "
                f"with --twins {theirs}, so like grains may differ. Use one setting for both."
            ]
    return []
