"""List a manifest, which has a row for each file with its material, options and metadata."""

import os
import shlex
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from msearch.common import parsing
from msearch.common.errors import InputError
from msearch.common.parsing import DecimalMark
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import split_length
from msearch.formats.collection.folder import files_in
from msearch.formats.collection.listing import Listing, Skipped
from msearch.formats.collection.manifest_columns import (
    ManifestColumns,
    header_score,
    identify_columns,
    specimen_heading,
)
from msearch.formats.collection.manifest_paths import locate, path_parts
from msearch.formats.collection.manifest_pixel_sizes import is_scale_heading
from msearch.formats.collection.manifest_scaling import imply_pixel_sizes, scaling_options
from msearch.formats.collection.manifest_values import AMBIGUITY_ADVICE, MetadataColumn, parse_value
from msearch.formats.collection.spreadsheet import Sheet, SheetRow, candidate_sheets


def list_manifest(
    path: Path, encoding: str | None, material_column: str | None = None, *, scaling: bool = True
) -> Listing:
    """List the materials of a manifest, in `encoding` or else in the one that fits best.

    A row that cannot be used is skipped. A header or a layout that cannot be is an error.
    Without `scaling`, magnifications and scale bars are only metadata, as in an index of format 1.
    """
    best: Listing | None = None
    # Of the code pages that could be meant, the right one finds the most files.
    for sheet in candidate_sheets(path, encoding, header_score):
        columns = identify_columns(sheet, path, material_column)
        if columns.units_row:
            sheet = replace(sheet, rows=sheet.rows[1:])
        if not scaling:
            columns = replace(columns, scaling={})
        listing = _Manifest(path, sheet, columns).to_listing()
        if best is None or len(listing.skipped) < len(best.skipped):
            best = listing
        if not best.skipped:
            break
    if best is None or not (best.entries or best.skipped):
        raise InputError(f"{path} lists no file. Add a row for each, below the header.")
    return best


@dataclass(frozen=True)
class _Manifest:
    """A manifest as one encoding gives it, with its columns identified."""

    path: Path
    sheet: Sheet
    columns: ManifestColumns

    def to_listing(self) -> Listing:
        """Return the materials of all rows, with their files and metadata."""
        listing = Listing(warnings=self._sheet_warnings())
        scaling, doubts = scaling_options(
            self.sheet, self.columns.scaling, self._sheet_decimal_mark, self.path
        )
        listing.warnings += doubts
        rows_by_material: dict[str, list[SheetRow]] = {}
        for row in self.sheet.rows:
            is_comment = row.cells[0].startswith("#") and not any(row.cells[1:])
            if is_comment:
                continue
            try:
                name = self._add_files(row, scaling.get(row.line, {}), listing)
            except InputError as error:
                reason = f"{self.path}, line {row.line}: {error}"
                listing.skipped.append(Skipped(self._cell(row, "path") or str(self.path), reason))
            else:
                rows_by_material.setdefault(name, []).append(row)
        for key, position in self.columns.metadata.items():
            self._add_metadata(key, position, rows_by_material, listing)
        listing.warnings += self._several_values_warnings(listing)
        imply_pixel_sizes(listing)
        return listing

    def _cell(self, row: SheetRow, role: str) -> str:
        """Return a row's cell for a role, or "" if no column has that role."""
        return row.cells[self.columns.roles[role]] if role in self.columns.roles else ""

    @cached_property
    def _sheet_decimal_mark(self) -> DecimalMark | None:
        """The decimal mark, if the sheet as a whole shows it."""
        cells = {cell for row in self.sheet.rows for cell in row.cells}
        return parsing.evident_decimal_mark(cells - self.sheet.numbers)

    # Files

    def _add_files(self, row: SheetRow, scaling: Reading, listing: Listing) -> str:
        """Add the files of a row to its material, and return the material's name."""
        source = self._locate(row, "path")
        reading = self._reading(row) | scaling
        is_folder = os.path.isdir(source)
        if "material" in self.columns.roles:
            name = " ".join(self._cell(row, "material").split())
        else:
            name = source.name if is_folder else source.stem
        if not name:
            raise InputError(f"{source} has no material. Name one on every row.")
        files, skipped = files_in(source) if is_folder else ([source], [])
        listed = listing.ensure_entry(name).files
        if any(listed.get(file, reading) != reading for file in files):
            raise InputError(f"{source} is listed above with other settings. Keep one row.")
        listed.update(dict.fromkeys(files, reading))
        listing.skipped += skipped
        return name

    def _locate(self, row: SheetRow, role: str) -> Path:
        """Return the file or folder that a row gives as its "path" or its "mask"."""
        cell = self._cell(row, role)
        parts = path_parts(cell)
        if not parts:
            raise InputError("the row names no file.")
        name_is_unique = self._file_name_counts[parts[-1].casefold()] == 1
        if found := locate(cell, self.path.parent, name_is_unique=name_is_unique):
            return found
        raise InputError(f"{cell} does not exist. Give its path from the manifest's folder.")

    @cached_property
    def _file_name_counts(self) -> Counter[str]:
        """The number of different paths that end in each name, in any letter case."""
        cells = {self._cell(row, role) for row in self.sheet.rows for role in ("path", "mask")}
        return Counter(parts[-1].casefold() for parts in map(path_parts, cells) if parts)

    # Reading options

    def _reading(self, row: SheetRow) -> Reading:
        """Return the reading options that a row gives."""
        parsers: dict[str, Callable[[str], object]] = {
            "pixel_size": self.columns.pixel_size_unit.parse,
            "kind": str.lower,
            "crop": parsing.parse_crop,
            "mask": lambda _: self._locate(row, "mask"),
        }
        options = {}
        for role, parse in parsers.items():
            cell = self._cell(row, role)
            if not parsing.is_missing(cell):
                options[role] = parse(cell)
        return check_reading(options)

    @cached_property
    def _pixel_size_mark(self) -> DecimalMark | None:
        """The decimal mark of the pixel sizes, if their column or else the sheet shows it."""
        numbers = {split_length(self._cell(row, "pixel_size"))[0] for row in self.sheet.rows}
        return parsing.evident_decimal_mark(numbers) or self._sheet_decimal_mark

    # Metadata

    def _add_metadata(
        self, key: str, position: int, rows_by_material: dict[str, list[SheetRow]], listing: Listing
    ) -> None:
        """Give each material its value of one column, or a list if its rows disagree."""
        # Magnifications and scale bars get their warnings as options, and may differ between rows.
        warnings = [] if self._is_option(position) else listing.warnings
        names = {r.cells[position]: name for name, rows in rows_by_material.items() for r in rows}
        mark = self._sheet_decimal_mark
        column = MetadataColumn(self.path, self.sheet, key, position, mark, names)
        value_of = column.parse(warnings)
        for name, rows in rows_by_material.items():
            cells = (row.cells[position] for row in rows)
            values = list(dict.fromkeys(value_of[cell] for cell in cells if cell in value_of))
            if len(values) == 1:
                listing.entries[name].metadata[key] = values[0]
            elif values:
                listing.entries[name].metadata[key] = values

    def _is_option(self, position: int) -> bool:
        """Return whether a column of metadata also says how to scale its files."""
        return any(each.position == position for each in self.columns.scaling.values())

    # Warnings about the whole sheet

    def _several_values_warnings(self, listing: Listing) -> list[str]:
        """Return one warning for all the metadata in which the rows of some material disagree."""
        keys = [key for key, at in self.columns.metadata.items() if not self._is_option(at)]
        specimens = specimen_heading(keys)  # a material is meant to have several of those
        several = [
            (name, key)
            for key in keys
            for name, entry in listing.entries.items()
            if key != specimens and isinstance(entry.metadata.get(key), list)
        ]
        if not several:
            return []
        names = list(dict.fromkeys(name for name, _ in several))
        whom = repr(names[0]) if len(names) == 1 else f"{len(names)} materials"
        what = ", ".join(dict.fromkeys(repr(key) for _, key in several))
        return [f"{self.path} gives {whom} several values of {what}, so all are kept."]

    def _sheet_warnings(self) -> list[str]:
        """Return the warnings about the pixel sizes, the encoding and the columns."""
        warnings = [*self.sheet.warnings, *self._pixel_size_doubts(), *self._encoding_doubts()]
        if "pixel_size" not in self.columns.roles:
            warnings += [
                f"{self.path} keeps {key!r} as metadata. If it gives the pixel sizes, head it with "
                f"their unit: '{key} (µm/px)' or '{key} (px/µm)'."
                for key in filter(is_scale_heading, self.columns.metadata)
            ]
        if "material" not in self.columns.roles:
            warnings.append(
                f"{self.path} has no column headed 'material', so each file is its own."
                + self._grouping_advice()
            )
        return warnings

    def _grouping_advice(self) -> str:
        """Return a sentence that names the first column of text that could group the rows."""
        for key, position in self.columns.metadata.items():
            cells = [row.cells[position] for row in self.sheet.rows]
            is_option = any(each.position == position for each in self.columns.scaling.values())
            is_text = any(isinstance(parse_value(cell, "."), str) for cell in cells)
            if is_text and not is_option and all(cells) and len(set(cells)) < len(cells):
                return f" To group them by {key!r}, give --material-column {shlex.quote(key)}."
        return ""

    def _pixel_size_doubts(self) -> list[str]:
        """Return a warning about the first pixel size whose mark may not be a decimal one."""
        mark = self._pixel_size_mark
        if mark is None and self.sheet.delimiter != ";":
            mark = "."
        for row in self.sheet.rows:
            cell = self._cell(row, "pixel_size")
            number, _ = split_length(cell)
            is_typed = cell not in self.sheet.numbers
            if is_typed and parsing.is_ambiguous(number) and (mark is None or mark not in number):
                with suppress(InputError):  # the row is skipped, with its own message
                    size = self.columns.pixel_size_unit.parse(cell)
                    return [
                        f"{self.path}, line {row.line}, has the pixel size {cell!r}, which is read "
                        f"as {size:g} µm. {AMBIGUITY_ADVICE}"
                    ]
        return []

    def _encoding_doubts(self) -> list[str]:
        """Return a warning, with a cell to judge by, if the encoding is a guess that matters."""
        encoding = self.sheet.guessed_encoding
        if not encoding:
            return []
        cells = [*self.sheet.header, *(cell for row in self.sheet.rows for cell in row.cells)]
        example = next((cell for cell in cells if not cell.isascii()), None)
        if not example:
            return []
        return [
            f"{self.path} does not tell its encoding, and is read as {encoding}. "
            f"If {example!r} looks wrong, give --encoding."
        ]
