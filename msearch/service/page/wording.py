"""The page's short forms of a material's figures."""

from collections.abc import Mapping
from typing import Any

import msearch
from msearch.report.measurements import length_text
from msearch.report.tables import Row

#: For each stored figure: what a menu calls it, what heads its value, and its unit.
_FIGURES = {
    "grain_size_number": ("Grain size G", "ASTM G", ""),
    "mean_intercept_um": ("Mean intercept (µm)", "Mean intercept", "\N{NO-BREAK SPACE}µm"),
    "mean_intercept_px": ("Mean intercept (px)", "Mean intercept", "\N{NO-BREAK SPACE}px"),
    "mean_diameter_um": ("Mean diameter (µm)", "Mean diameter", "\N{NO-BREAK SPACE}µm"),
    "mean_diameter_px": ("Mean diameter (px)", "Mean diameter", "\N{NO-BREAK SPACE}px"),
    "size_spread": ("Spread of sizes", "Spread", ""),
    "grain_aspect_ratio": ("Aspect ratio", "Aspect ratio", ""),
    "grain_elongation": ("Elongation", "Elongation", ":1"),
}


def label_of(key: str) -> str:
    """Return what a menu calls a figure, or a key of the metadata."""
    return _FIGURES[key][0] if key in _FIGURES else key


def figure_facts(figures: Mapping[str, float]) -> dict[str, str]:
    """Return a material's figures as text, under their headings."""
    return {
        heading: _figure_text(key, figures[key]) + unit
        for key, (_, heading, unit) in _FIGURES.items()
        if key in figures
    }


def grain_size_line(figures: Mapping[str, float]) -> str:
    """Return a material's grain size on one line, or nothing if it is not known."""
    facts = figure_facts(figures)
    parts = {"G": facts.get("ASTM G"), "intercept": facts.get("Mean intercept")}
    return " · ".join(f"{name} {text}" for name, text in parts.items() if text)


def picture_figures(pixel_size: float | None, measured: msearch.Measurement | None) -> Row:
    """Return the few figures by which to judge how a picture was read, under their headings."""
    figures: dict[str, Any] = {}
    if measured:
        figures["grain_size_number"] = measured.grain_size_number
        figures[f"mean_intercept_{measured.unit}"] = measured.mean_intercept
    facts: Row = {**figure_facts({key: x for key, x in figures.items() if x is not None})}
    if measured:
        facts["Grains"] = f"{len(measured.grains):,}"
    if pixel_size:
        facts["Pixel size"] = f"{number_text(pixel_size)} µm"
    return facts


def number_text(value: Any) -> str:
    """Return a number to four significant digits, with no exponent unless it is extreme."""
    return f"{float(f'{value:.4g}'):.12g}"


def page_offsets(offset: int, total: int, size: int) -> list[int | None]:
    """Return where the first, the last and the nearby pages start, with None for each gap."""
    current, last = offset // size, max(total - 1, 0) // size
    shown = sorted({0, last, *range(max(current - 1, 0), min(current + 1, last) + 1)})
    offsets: list[int | None] = []
    for number in shown:
        if offsets and number - 1 not in shown:
            offsets.append(None)
        offsets.append(number * size)
    return offsets


def _figure_text(key: str, value: float) -> str:
    """Return one figure without its unit."""
    if key == "grain_size_number":
        return f"{value:.1f}"
    return f"{value:.0%}" if key == "size_spread" else length_text(value)
