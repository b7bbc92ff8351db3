"""Tells which specimen each file of a manifest shows."""

from dataclasses import replace
from pathlib import Path

from msearch.common.errors import InputError
from msearch.common.parsing import is_missing
from msearch.formats.collection.listing import Listing
from msearch.formats.collection.manifest import list_manifest
from msearch.grains.microstructure import Microstructure

#: The headings of a column of specimens, in lower case and without spaces or marks. The first that
#: a manifest has is used, unless it names the materials.
_HEADINGS = ("specimen", "specimenid", "specimenname", "sample", "sampleid", "samplename")


def list_specimens(collection: Path, encoding: str | None, listing: Listing) -> dict[Path, str]:
    """Return the specimen of each file of a listing for which its manifest names one."""
    heading = _heading(listing)
    if heading is None:
        return {}
    try:
        by_specimen = list_manifest(collection, encoding, heading, scaling=False)
    except InputError:  # the column is only metadata, then
        return {}
    return {
        path: entry.name
        for entry in by_specimen.sorted_entries()
        if not is_missing(entry.name)
        for path in entry.files
    }


def without_specimen_warning(listing: Listing) -> list[str]:
    """Return a listing's warnings but that of a material with several specimens, as is wanted."""
    several = f"several values of {_heading(listing)!r}"
    return [warning for warning in listing.warnings if several not in warning]


def with_specimen(structure: Microstructure, specimen: str | None) -> Microstructure:
    """Return a microstructure that knows its specimen, if there is one."""
    return replace(structure, _specimen=specimen) if specimen else structure


def _heading(listing: Listing) -> str | None:
    """Return the heading of a manifest's column of specimens, if it has one among its metadata."""
    keys = {key for entry in listing.entries.values() for key in entry.metadata}
    by_heading = {"".join(filter(str.isalnum, key.casefold())): key for key in sorted(keys)}
    return next((by_heading[each] for each in _HEADINGS if each in by_heading), None)
