"""What a collection holds, before any of it is read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msearch.common.notebook import NotebookDisplay
from msearch.common.read_options import Reading


@dataclass(frozen=True)
class Skipped(NotebookDisplay):
    """A file, a folder or a row of a manifest that a build left out.

    `Index.build` returns these in `Built.skipped`.

    Attributes
    ----------
    file : str
        Path of the file or folder. For a row of a manifest, it is the path that the row gives, or
        the manifest's own if the row gives none.
    reason : str
        A sentence that names it and says why it was left out, and often one that says what to do.
    """

    file: str
    reason: str

    @property
    def message(self) -> str:
        """The warning that is logged for it, which is `reason` after "Skipped: "."""
        return f"Skipped: {self.reason}"


@dataclass
class Entry:
    """One material of a collection, with its files and its metadata."""

    name: str
    files: dict[Path, Reading] = field(default_factory=dict)
    """Each file, with the reading options that the collection gives for it."""
    metadata: dict[str, Any] = field(default_factory=dict)
    implied_sizes: dict[Path, float] = field(default_factory=dict)
    """The pixel size in µm that follows from a file's magnification, for one that has none."""


@dataclass
class Listing:
    """The materials of a collection by name, with what was skipped and what is in doubt."""

    entries: dict[str, Entry] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def ensure_entry(self, name: str) -> Entry:
        """Return the entry of a material, and add an empty one if there is none yet."""
        return self.entries.setdefault(name, Entry(name))

    def sorted_entries(self) -> list[Entry]:
        """Return the entries in order of name."""
        return [self.entries[name] for name in sorted(self.entries)]
