"""What is kept of a material's grains, so that they can be told of with no source file.

A few *measured* figures are in its description, for conditions and predictions. The rest is an
attachment in JSON, whose field names are bytes on disk, as docs/architecture.md describes them.
"""

import json
import re
from dataclasses import dataclass, fields
from typing import Any, get_args

from msearch.common.errors import InputError
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.grains.summary import Estimate, GrainSummary, SummaryUnit

#: The name of the attachment.
GRAINS = "grains"

#: Significant digits that are kept. Processors differ in later ones.
_DIGITS = 6

# What an archive's figures may be. Origin: far beyond any real ones, and short of overflow.
_LARGEST = 1e30
_MAX_LOGARITHM = 50
_MAX_ERROR = 20
_MAX_CLASSES = 500
_MAX_MEASURED = 64
_MEASURED_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")

_ESTIMATES = (
    "log_diameter",
    "stretch_axial",
    "stretch_diagonal",
    "log_spread",
    "log_aspect_ratio",
    "coarse_share",
)
#: The figures of a `Measurement` beside its unit and its count of fields: those that it always has,
#: and how many numbers each of the others is, unless it is None.
_CERTAIN_FIGURES = ("area", "grain_count", "mean_intercept", "elongation", "elongation_direction")
_OPTIONAL_FIGURES = {
    "grain_size_number": 1,
    "grain_size_interval": 2,
    "relative_accuracy": 1,
    "mean_area": 1,
    "intercept_grain_size_number": 1,
    "intercept_grain_size_interval": 2,
    "intercept_relative_accuracy": 1,
    "mean_diameter": 1,
    "diameter_percentiles": 3,
    "spread": 1,
    "aspect_ratio": 1,
}
#: The attributes of a `Measurement` that are kept.
FIGURES = ("unit", "fields", *_CERTAIN_FIGURES, *_OPTIONAL_FIGURES)


@dataclass(frozen=True)
class StoredGrains:
    """What the whole fields of a material gave. Either part is None if it could not be known."""

    #: In the unit of the index's scale.
    summary: GrainSummary | None = None
    #: The `FIGURES` of their `Measurement`, by name.
    figures: dict[str, Any] | None = None


def encode_grains(grains: StoredGrains) -> bytes:
    """Return the content of the attachment."""
    summary = grains.summary
    stored = {
        "summary": summary and {f.name: rounded(getattr(summary, f.name)) for f in fields(summary)},
        "figures": grains.figures and {name: rounded(grains.figures[name]) for name in FIGURES},
    }
    return json.dumps(stored).encode()


def decode_grains(content: bytes) -> StoredGrains:
    """Reverse `encode_grains`, checking every value, since it may have come in an archive."""
    try:
        stored = json.loads(content)
        summary, figures = stored["summary"], stored["figures"]
        return StoredGrains(
            None if summary is None else _decode_summary(summary),
            None if figures is None else _decode_figures(figures),
        )
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"The record of grains is unsound: {describe_fault(error)}.") from error


def decode_measured(stored: dict[str, Any]) -> dict[str, float]:
    """Return the measured figures of an archive's material, checking every one."""
    if len(stored) > _MAX_MEASURED or not all(map(_MEASURED_NAME.fullmatch, stored)):
        raise DamagedFile("its measured figures are too many, or not named rightly")
    return {name: _number(value) for name, value in stored.items()}


def rounded(value: Any, digits: int = _DIGITS) -> Any:
    """Return a value with each float in it, even within a tuple, to some significant digits."""
    if isinstance(value, tuple):
        return [rounded(each, digits) for each in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _decode_summary(stored: dict[str, Any]) -> GrainSummary:
    """Return a summary from which reasons can be found."""
    require_choice("A unit", stored["unit"], get_args(SummaryUnit))
    whole_number("A count of classes", len(stored["classes"]), 0, _MAX_CLASSES)
    modes = None
    if stored["modes"] is not None:
        fine, coarse = (
            real_number("A mode", size, 1 / _LARGEST, _LARGEST) for size in stored["modes"]
        )
        modes = fine, coarse
    return GrainSummary(
        unit=stored["unit"],
        modes=modes,
        first_class=whole_number("A class", stored["first_class"], -_MAX_CLASSES, _MAX_CLASSES),
        classes=tuple(real_number("A share", share, 0, 1) for share in stored["classes"]),
        **{name: _decode_estimate(stored[name]) for name in _ESTIMATES},
    )


def _decode_estimate(stored: list[Any] | None) -> Estimate | None:
    """Return an estimate of a logarithm or a share, if there is one."""
    if stored is None:
        return None
    value, error, freedom = stored
    return Estimate(
        real_number("An estimate", value, -_MAX_LOGARITHM, _MAX_LOGARITHM),
        real_number("An error", error, 0, _MAX_ERROR),
        real_number("The degrees of freedom", freedom, 1, _LARGEST),
    )


def _decode_figures(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `Measurement`."""
    require_choice("A unit", stored["unit"], ("um", "px"))
    real_number("The mean intercept", stored["mean_intercept"], 1 / _LARGEST, _LARGEST)
    figures = {"unit": stored["unit"], "fields": whole_number("fields", stored["fields"])}
    figures |= {name: _number(stored[name]) for name in _CERTAIN_FIGURES}
    for name, count in _OPTIONAL_FIGURES.items():
        value = stored[name]
        if value is not None and count > 1:
            whole_number(f"The length of {name}", len(value), count, count)
            figures[name] = tuple(map(_number, value))
        else:
            figures[name] = None if value is None else _number(value)
    return figures


def _number(value: object) -> float:
    """Return a figure, or raise if it is not a finite number."""
    return real_number("A figure", value, -_LARGEST, _LARGEST)
