"""A CSV manifest: a row for each file, with its material, pixel size and metadata."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from msearch.common import parsing
from msearch.common.errors import InputError
from msearch.common.parsing import parse_box
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import parse_length, split_length
from msearch.formats.collection.folder import files_in
from msearch.formats.collection.listing import Listing, Skipped
from msearch.formats.collection.manifest_columns import ManifestColumns, columns_of, merit
from msearch.formats.collection.manifest_paths import locate, parts_of
from msearch.formats.collection.spreadsheet import Sheet, SheetRow, readings_of


def list_manifest(path: Path, encoding: str | None) -> Listing:
    """A row that cannot be used is skipped. A header or layout that cannot be is an error."""
    best: Listing | None = None
    # Of the code pages that could be meant, the right one finds the most files.
    for sheet in readings_of(path, encoding, merit):
        listing = _Manifest(path, sheet, columns_of(sheet, path)).listing()
        if best is None or len(listing.skipped) < len(best.skipped):
            best = listing
        if not best.skipped:
            break
    if best is None or not (best.entries or best.skipped):
        raise InputError(f"{path} lists no file. Add a row for each, below the header.")
    return best


@dataclass(frozen=True)
class _Manifest:
    path: Path
    sheet: Sheet
    columns: ManifestColumns

    def listing(self) -> Listing:
        listing = Listing(warnings=self._warnings())
        owners: dict[str, list[SheetRow]] = {}
        for row in self.sheet.rows:
            if row.cells[0].startswith("#") and not any(row.cells[1:]):
                continue
            try:
                owners.setdefault(self._enter(row, listing), []).append(row)
            except InputError as error:
                reason = f"{self.path}, line {row.line}: {error}"
                listing.skipped.append(Skipped(self._cell(row, "path") or str(self.path), reason))
        for key, position in self.columns.metadata.items():
            self._enter_metadata(key, position, owners, listing)
        return listing

    def _enter(self, row: SheetRow, listing: Listing) -> str:
        """Returns the row's material."""
        source, reading = self._file(row, "path"), self._reading(row)
        name = " ".join(self._cell(row, "material").split())
        if "material" not in self.columns.roles:
            name = source.name if os.path.isdir(source) else source.stem
        if not name:
            raise InputError(f"{source} has no material. Name one on every row.")
        files, skipped = files_in(source) if os.path.isdir(source) else ([source], [])
        known = listing.entry(name).files
        if any(known.get(file, reading) != reading for file in files):
            raise InputError(f"{source} is listed above with other settings. Keep one row.")
        known.update(dict.fromkeys(files, reading))
        listing.skipped += skipped
        return name

    def _cell(self, row: SheetRow, role: str) -> str:
        return row.cells[self.columns.roles[role]] if role in self.columns.roles else ""

    def _file(self, row: SheetRow, role: str) -> Path:
        cell = self._cell(row, role)
        if not parts_of(cell):
            raise InputError("the row names no file.")
        unique = self._namesakes[parts_of(cell)[-1].casefold()] == 1
        if found := locate(cell, self.path.parent, name_is_unique=unique):
            return found
        raise InputError(f"{cell} does not exist. Give its path from the manifest's folder.")

    @cached_property
    def _namesakes(self) -> Counter[str]:
        cells = {self._cell(row, role) for row in self.sheet.rows for role in ("path", "mask")}
        return Counter(parts[-1].casefold() for parts in map(parts_of, cells) if parts)

    def _reading(self, row: SheetRow) -> Reading:
        readers: dict[str, Callable[[str], object]] = {
            "pixel_size": self._pixel_size,
            "kind": str.lower,
            "crop": parse_box,
            "mask": lambda _: self._file(row, "mask"),
        }
        cells = {role: self._cell(row, role) for role in readers}
        return check_reading(
            {role: readers[role](c) for role, c in cells.items() if not parsing.is_missing(c)}
        )

    def _pixel_size(self, cell: str) -> float:
        """Return a pixel size in µm. The other cells tell what the mark of 1,000 means."""
        number, unit = split_length(cell)
        if self._pixel_size_mark and parsing.is_ambiguous(number):
            cell = f"{parsing.parse_number(number, self._pixel_size_mark)}{unit}"
        return parse_length(cell, self.columns.unit)

    @cached_property
    def _pixel_size_mark(self) -> parsing.DecimalMark | None:
        """The decimal mark of the pixel sizes, if their column or else the sheet shows it."""
        numbers = {split_length(self._cell(row, "pixel_size"))[0] for row in self.sheet.rows}
        return parsing.evident_decimal_mark(numbers) or self._decimal_mark

    def _pixel_size_doubts(self) -> list[str]:
        """Return a warning about the first pixel size whose mark may not be a decimal one."""
        mark = self._pixel_size_mark
        if mark is None and self.sheet.delimiter != ";":
            mark = "."
        for row in self.sheet.rows:
            cell = self._cell(row, "pixel_size")
            number, _ = split_length(cell)
            if parsing.is_ambiguous(number) and (mark is None or mark not in number):
                with suppress(InputError):  # the row is skipped, with its own message
                    return [
                        f"{self.path}, line {row.line}, has the pixel size {cell!r}, which is read "
                        f"as {self._pixel_size(cell):g} µm. If that is wrong, write it with more "
                        "or fewer than three decimals and no thousands mark."
                    ]
        return []

    def _enter_metadata(
        self, key: str, position: int, owners: dict[str, list[SheetRow]], listing: Listing
    ) -> None:
        values = self._values(key, position, listing.warnings)
        varied = []
        for name, rows in owners.items():
            cells = (row.cells[position] for row in rows)
            if own := list(dict.fromkeys(values[cell] for cell in cells if cell in values)):
                listing.entries[name].metadata[key] = own if len(own) > 1 else own[0]
                varied += [name] * (len(own) > 1)
        if varied:
            listing.warnings.append(
                f"{self.path} gives {varied[0]!r} several values of {key!r}, so all are kept."
            )

    def _values(self, key: str, position: int, warnings: list[str]) -> dict[str, Any]:
        """What each cell of a column means. One that means nothing is left out."""
        cells = [row.cells[position] for row in self.sheet.rows if row.cells[position]]
        shown = parsing.evident_decimal_mark(cells) or self._decimal_mark
        mark: parsing.DecimalMark = shown or ("," if self.sheet.delimiter == ";" else ".")
        if not shown and (doubtful := next(filter(parsing.is_ambiguous, cells), None)):
            warnings.append(
                f"{self.path} has {doubtful!r} under {key!r}, which is read as "
                f"{parsing.parse_number(doubtful, mark)}. "
                "If that is wrong, write it with more or fewer "
                "than three decimals and no thousands mark."
            )
        labels, is_doubtful = parsing.exponent_like_labels(cells)
        if is_doubtful:
            doubt = parsing.label_doubt(labels[0])
            warnings.append(f"{self.path} has {labels[0]!r} under {key!r}, which {doubt}")
        parsed = {cell: _either(cell, mark) for cell in cells}
        parsed.update({label: label for label in labels})
        if all(isinstance(value, str) for value in parsed.values()):
            return parsed
        parsed = {cell: value for cell, value in parsed.items() if not parsing.is_missing(cell)}
        words = [value for value in parsed.values() if isinstance(value, str)]
        if not labels and 0 < 2 * len(words) < len(parsed):
            warnings.append(f"{self.path} has {words[0]!r} among the numbers of {key!r}, as text.")
        return parsed

    @cached_property
    def _decimal_mark(self) -> parsing.DecimalMark | None:
        return parsing.evident_decimal_mark({cell for row in self.sheet.rows for cell in row.cells})

    def _warnings(self) -> list[str]:
        found = self._pixel_size_doubts()
        if page := self.sheet.guessed_encoding:
            cells = [*self.sheet.header, *(cell for row in self.sheet.rows for cell in row.cells)]
            if example := next((each for each in cells if not each.isascii()), None):
                found.append(
                    f"{self.path} does not tell its encoding, and is read as {page}. "
                    f"If {example!r} looks wrong, give --encoding."
                )
        if "material" not in self.columns.roles:
            found.append(f"{self.path} has no column headed 'material', so each file is its own.")
        return found


def _either(cell: str, mark: parsing.DecimalMark) -> int | float | str:
    """A number by the column's mark or else by the other, or the text as it is."""
    values = (parsing.parse_number(cell, each) for each in (mark, ".", ","))
    return next((value for value in values if value is not None), cell)
