"""Turn the cells of a manifest's column of metadata into numbers, quantities or text."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msearch.common import parsing
from msearch.common.errors import InputError
from msearch.common.parsing import DecimalMark
from msearch.common.quantities import Quantity, field_unit, numbers_in, parse_quantity
from msearch.formats.collection.spreadsheet import Sheet

#: The end of a warning about a number, such as 1,234, whose mark may be of either kind.
AMBIGUITY_ADVICE = (
    "If that is wrong, write it with more or fewer than three decimals and no thousands mark."
)

#: A number with a remark, a range or a list, such as 850*, 700 (est.), ca. 700 and 900-950. A code
#: such as 316L or 6061-T6 is none.
_REMARKED_NUMBER = re.compile(
    r"[-−<>~]?\d[\d.,]*(?: *[*†‡?+(\[±].*| *(?:[-–—/;~…]|\.\.|to) *\d[\d.,]*(?: .*|%)?| +[^\W\d].*)"
    r"|(?:(?:ca?|approx|about|min|max)\.? *|[(\[])\d.*",
    re.IGNORECASE,
)
#: Most cells that one warning quotes. Origin: judgement.
_MAX_QUOTED_CELLS = 3


@dataclass(frozen=True)
class MetadataColumn:
    """One column of a sheet, headed `key`. `path` names the manifest in warnings."""

    path: Path
    sheet: Sheet
    key: str
    position: int
    sheet_mark: DecimalMark | None
    """The decimal mark, if the sheet as a whole shows it."""
    materials: dict[str, str]
    """The name of a material that has each cell, for warnings."""

    def parse(self, warnings: list[str]) -> dict[str, Any]:
        """Return the number or text that each cell means, and add to `warnings`.

        Empty cells are left out. So are those such as "n/a", if the column has any number.
        """
        cells = [row.cells[self.position] for row in self.sheet.rows if row.cells[self.position]]
        typed = [cell for cell in cells if cell not in self.sheet.numbers]
        typed_mark = self._decimal_mark(typed, warnings)
        marks: dict[str, DecimalMark] = dict.fromkeys(cells, ".")
        marks |= dict.fromkeys(typed, typed_mark)
        labels, is_doubtful = parsing.exponent_like_labels(cells)
        if is_doubtful:
            warnings.append(self._having(labels[0], f"which {parsing.label_warning(labels[0])}"))

        parsed = {cell: parse_value(cell, mark) for cell, mark in marks.items()}
        parsed.update({label: label for label in labels})
        quantities = {
            cell: quantity
            for cell, mark in marks.items()
            if cell not in labels and (quantity := parse_quantity(cell, mark))
        }
        if not quantities:
            return parsed
        parsed = {cell: value for cell, value in parsed.items() if not parsing.is_missing(cell)}
        words = [cell for cell in parsed if cell not in quantities]
        limit_count = sum(bool(quantity.sign) for quantity in quantities.values())
        is_numeric = (
            len(words) + limit_count < len(quantities) - limit_count
            or field_unit(self.key, ())
            or any(map(_REMARKED_NUMBER.fullmatch, words))
        )
        if words and not labels and is_numeric:
            warnings.append(self._text_warning(words))
        rewritten = self._in_one_unit(quantities, warnings)
        return parsed | {cell: text for cell, text in rewritten.items() if parsed[cell] == cell}

    def _decimal_mark(self, cells: list[str], warnings: list[str]) -> DecimalMark:
        """Return the cells' decimal mark, and add to `warnings` if it is a guess that matters."""
        numbers = [number for cell in dict.fromkeys(cells) for number in numbers_in(cell)]
        if evident := parsing.evident_decimal_mark(numbers) or self.sheet_mark:
            return evident
        # Spreadsheets part cells with semicolons where the comma is the decimal mark.
        guess: DecimalMark = "," if self.sheet.delimiter == ";" else "."
        if ambiguous := next(filter(parsing.is_ambiguous, numbers), None):
            number = parsing.parse_number(ambiguous, guess)
            warnings.append(
                self._having(ambiguous, f"which is read as {number}. {AMBIGUITY_ADVICE}")
            )
        return guess

    def _in_one_unit(self, quantities: dict[str, Quantity], warnings: list[str]) -> dict[str, str]:
        """Return new text for the cells that have another unit, or would later be misread."""
        owned = [(self.materials.get(cell, ""), each) for cell, each in quantities.items()]
        try:
            unit = field_unit(self.key, owned)
        except InputError as error:
            warnings.append(f"{self.path}: {error} Until then it cannot be compared or predicted.")
        else:
            bare = next((cell for cell, each in quantities.items() if not each.unit), None)
            if unit and bare and not field_unit(self.key, ()):
                warnings.append(self._having(bare, f"which is taken to be in {unit} like others."))
            quantities = {cell: quantity.to(unit) for cell, quantity in quantities.items()}
        return {
            cell: str(each) for cell, each in quantities.items() if each != parse_quantity(cell)
        }

    def _text_warning(self, words: list[str]) -> str:
        """Return a warning about the cells that are text in a column of numbers."""
        quoted = ", ".join(map(repr, words[:_MAX_QUOTED_CELLS]))
        if len(words) > _MAX_QUOTED_CELLS:
            quoted += f" and {len(words) - _MAX_QUOTED_CELLS} more"
        return (
            f"{self.path} has {quoted} among the numbers of {self.key!r}, as text. "
            "Comparisons and predictions leave such materials out."
        )

    def _having(self, cell: str, clause: str) -> str:
        """Return a warning about one cell."""
        return f"{self.path} has {cell!r} under {self.key!r}, {clause}"


def parse_value(cell: str, column_mark: DecimalMark) -> int | float | str:
    """Return a cell as a number, by its column's decimal mark or else the other, or as text."""
    for mark in (column_mark, ".", ","):
        number = parsing.parse_number(cell, mark)
        if number is not None:
            return number
    return cell
