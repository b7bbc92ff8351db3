"""What a collection holds, before any of it is read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msearch.common.read_options import Reading


@dataclass(frozen=True)
class Skipped:
    """A file, a folder or a manifest's row that a build left out."""

    file: str
    reason: str
    """A sentence that names it, and often one that says what to do."""

    @property
    def message(self) -> str:
        return f"Skipped: {self.reason}"


@dataclass
class Entry:
    """One material."""

    name: str
    files: dict[Path, Reading] = field(default_factory=dict)
    """Each with what the collection says of how to read it."""
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass
class Listing:
    entries: dict[str, Entry] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def entry(self, name: str) -> Entry:
        return self.entries.setdefault(name, Entry(name))

    def in_order(self) -> list[Entry]:
        return [self.entries[name] for name in sorted(self.entries)]
