"""Finds the files that an index's materials were read from, wherever they are now."""

import os
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path, PurePosixPath, PureWindowsPath

from msearch.api.build_reader import list_collection
from msearch.common.paths import stored_name
from msearch.formats.collection.listing import Entry
from msearch.formats.collection.manifest_paths import path_parts
from msearch.storage.recipes import RECIPE, Recipe, decode_recipe
from msearch.storage.records import Record
from msearch.storage.snapshot import Snapshot


@dataclass(frozen=True)
class Located:
    """A file that is there, with what a collection says of it."""

    path: Path
    #: The collection's entry that lists it, or else one of its own with no options.
    entry: Entry


@dataclass(frozen=True)
class MaterialSources:
    """A material of the index, and what is left of its sources."""

    record: Record
    #: None for one that was stored in format 1.
    recipe: Recipe | None
    #: Whether all of it came from files that were, or now are, on this machine's disks.
    has_files: bool
    #: Each file that was found, by the name that the index has for it.
    found: dict[str, Located] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    #: Other files that the collection lists for it. Format 1 omits those that gave no window.
    others: tuple[Located, ...] = ()


class SourceFinder:
    """Looks for files where the index says that they were, and in a collection."""

    def __init__(self, collection: Path | None) -> None:
        """List a folder or a manifest, if one is given."""
        self._entries = list_collection(collection, None).entries if collection else {}
        self._by_file_name: dict[str, list[Located]] = {}
        for entry in self._entries.values():
            for path in entry.files:
                name = path_parts(stored_name(path))[-1]
                self._by_file_name.setdefault(name, []).append(Located(path, entry))

    def sources_of(self, snapshot: Snapshot, name: str) -> MaterialSources:
        """Return where the sources of one material are."""
        record = snapshot.record(name)
        recipe = None
        if RECIPE in record.attachments:
            recipe = decode_recipe(snapshot.attachment(name, RECIPE))
            recorded = {source.file if source.checksums else None for source in recipe.sources}
        else:
            recorded = {origin.file for origin in snapshot.sample(name).origins}
        files = sorted(filter(None, recorded))
        found = {file: located for file in files if (located := self._locate(name, file))}
        missing = tuple(file for file in files if file not in found)
        if not files or None in recorded or not all(map(_is_absolute, missing)):
            return MaterialSources(record, recipe, has_files=False)

        entry = self._entries.get(name, Entry(name))
        paths = {located.path for located in found.values()}
        others = tuple(Located(path, entry) for path in sorted(entry.files) if path not in paths)
        return MaterialSources(record, recipe, True, found, missing, others)

    def _locate(self, material: str, file: str) -> Located | None:
        """Return the file of the collection whose path ends most like this one, or else the file.

        Whichever it is, its contents are verified later.
        """
        parts = path_parts(file)

        def likeness(located: Located) -> tuple[bool, int, bool]:
            path = stored_name(located.path)
            pairs = zip(reversed(parts), reversed(path_parts(path)), strict=False)
            shared_end = list(takewhile(lambda pair: pair[0] == pair[1], pairs))
            return path == file, len(shared_end), located.entry.name == material

        namesakes = self._by_file_name.get(parts[-1], []) if parts else []
        best = max(namesakes, key=likeness, default=None)
        is_in_place = os.path.isabs(file) and os.path.isfile(file)
        if best:
            is_same_path, _, is_same_material = likeness(best)
            is_unique = list(map(likeness, namesakes)).count(likeness(best)) == 1
            if is_same_path or (is_unique and (is_same_material or not is_in_place)):
                return best
        return Located(Path(file), Entry(material, {Path(file): {}})) if is_in_place else None


def _is_absolute(file: str) -> bool:
    """Return whether a stored name is a path of any system, and not the bare name of an upload."""
    return PurePosixPath(file).is_absolute() or PureWindowsPath(file).is_absolute()
