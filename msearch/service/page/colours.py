"""The colours of the materials on the page's map, and what its legend says of them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize

from msearch.report.figures.style import BLUE, SERIES_COLOURS
from msearch.report.summaries import count_of
from msearch.service.catalogue import Column

#: The colours of the commonest texts, of the rest, and of a material with no value.
_TEXT_COLOURS = (*SERIES_COLOURS, "#8C510A", "#F0E442", "#7B3294")
_OTHER_COLOUR = "#808080"
_MISSING_COLOUR = "#D0D0D0"
#: Number of colours in the legend's bar.
_BAR_STEPS = 32


@dataclass(frozen=True)
class Colouring:
    """A colour for each material, and the legend."""

    colours: list[str]
    #: The colour of each text that the legend names.
    entries: list[tuple[str, str]] = field(default_factory=list)
    #: For numbers: the least, the colours from there up, and the greatest.
    bar: tuple[float, list[str], float] | None = None


def colour_by(column: Column | None, count: int) -> Colouring:
    """Colour `count` materials by their values, or all alike."""
    if column is None:
        return Colouring([BLUE] * count)
    colouring = _by_number(column.numbers) if column.numbers else _by_text(column.texts)
    if _MISSING_COLOUR in colouring.colours:
        colouring.entries.append(("no value", _MISSING_COLOUR))
    return colouring


def _by_number(numbers: list[float | None]) -> Colouring:
    """Colour from dark blue for the least number to yellow for the greatest."""
    known = [number for number in numbers if number is not None]
    low, high = min(known), max(known)
    shades = iter(_viridis(Normalize(low, high)(np.array(known, float))))
    colours = [_MISSING_COLOUR if number is None else next(shades) for number in numbers]
    return Colouring(colours, bar=(low, _viridis(np.linspace(0, 1, _BAR_STEPS)), high))


def _viridis(shares: object) -> list[str]:
    """Return the colours at some shares of the way along the scale."""
    channels = colormaps["viridis"](np.asarray(shares), bytes=True)
    return [f"#{bytes(each[:3]).hex()}" for each in channels]


def _by_text(texts: list[str | None]) -> Colouring:
    """Give the commonest texts a colour each."""
    counts = Counter(sorted(text for text in texts if text is not None))
    named = sorted(text for text, _ in counts.most_common(len(_TEXT_COLOURS)))
    entries = list(zip(named, _TEXT_COLOURS, strict=False))
    colour_of: dict[str | None, str] = dict([*entries, (None, _MISSING_COLOUR)])
    if len(counts) > len(named):
        entries.append((count_of(len(counts) - len(named), "other"), _OTHER_COLOUR))
    return Colouring([colour_of.get(text, _OTHER_COLOUR) for text in texts], entries)
