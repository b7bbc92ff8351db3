"""Tells which specimen each file of a manifest shows."""

from dataclasses import replace
from pathlib import Path

from msearch.common.errors import InputError
from msearch.common.parsing import is_missing
from msearch.formats.collection.listing import Listing
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.collection.manifest_columns import specimen_heading
from msearch.grains.microstructure import Microstructure


def list_specimens(collection: Path, encoding: str | None, listing: Listing) -> dict[Path, str]:
    """Return the specimen of each file of a listing for which its manifest names one."""
    heading = specimen_heading(
        {key for entry in listing.entries.values() for key in entry.metadata}
    )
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


def with_specimen(structure: Microstructure, specimen: str | None) -> Microstructure:
    """Return a microstructure that knows its specimen, if there is one."""
    return replace(structure, _specimen=specimen) if specimen else structure
