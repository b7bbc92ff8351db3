"""Read the label of a bar: the length that is written in its gap, over it, under it or beside it.

A length is believed only if two renderings of its line read alike, none reads otherwise, and no
other length is as near.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.canvas import Canvas, Rectangle
from msearch.formats.pictures.scale_bar.lengths import lengths_in, may_be_label
from msearch.formats.pictures.scale_bar.shape import Bar
from msearch.formats.pictures.scale_bar.surroundings import Surroundings, surroundings_of

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`. Distances are in heights of the
# line of text.

#: Greatest distance from a bar to a label over or under it, and to one beside it.
_MAX_ROWS_AWAY = 1.5
_MAX_COLUMNS_AWAY = 2.5
#: What is added to the distance of a label beside the bar, where a data bar has its other fields.
_BESIDE_PENALTY = 1.0
#: A second length makes the label doubtful if it is less than this much farther.
_MIN_LEAD = 0.5
#: Most lines that are read for one bar, nearest first.
_MAX_LINES = 3
#: The renderings in which a line is read: whether it is faded, and what is added at each end. The
#: wide ones show a digit that the line's rectangle has missed.
_RENDERINGS = ((False, 0.15), (True, 0.7), (False, 0.7), (True, 0.15))
#: A reading counts if no character is less probable than this. One must also pass the second.
_MIN_CONFIDENCE = 0.5
_SURE_CONFIDENCE = 0.85
#: Least mean probability of characters that are taken for text, though they give no length.
_MIN_TEXT_CONFIDENCE = 0.8


@dataclass(frozen=True)
class Label:
    """The text that belongs to a bar.

    Attributes
    ----------
    box : Rectangle
        Its pixels.
    text : str
        What it seems to say.
    microns : float or None
        The length in µm, or None if that is in doubt.
    distance : float
        How far it is from the bar, in heights of its line. In the bar's gap, it is negative.
    """

    box: Rectangle
    text: str
    microns: float | None
    distance: float


def read_label(canvas: Canvas, bar: Bar) -> Label | None:
    """Return a bar's label, or None if nothing near it looks like one."""
    surroundings = surroundings_of(canvas, bar)
    doubtful: list[Label] = []
    for is_faded in False, True:
        label = _choose(_labels_among(surroundings.lines(is_faded), surroundings, bar))
        if label is None:
            continue
        is_nearest = all(label.distance <= other.distance + _MIN_LEAD for other in doubtful)
        if label.microns and is_nearest:
            return label
        doubtful.append(label)
    return doubtful[0] if doubtful else None


def _labels_among(lines: list[Rectangle], surroundings: Surroundings, bar: Bar) -> list[Label]:
    """Return what looks like a label in the lines that are nearest a bar."""
    labels: list[Label] = []
    for line in sorted(lines, key=lambda line: _distance(bar, line))[:_MAX_LINES]:
        limit = min((each.distance + _MIN_LEAD for each in labels if each.microns), default=np.inf)
        if _distance(bar, line) >= limit:
            break
        if label := _label_in(line, _readings(line, surroundings, bar)):
            labels.append(label)
    return labels


def _distance(bar: Bar, text: Rectangle) -> float:
    """Return how far text is from a bar in heights of its line, or infinity if it is no label."""
    rows, columns = bar.box.gaps_to(text)
    middle_row = (bar.box.top + bar.box.bottom) / 2
    is_level = abs((text.top + text.bottom) / 2 - middle_row) < text.height / 2
    middle_column = (text.left + text.right) / 2
    if is_level and any(gap.left < middle_column < gap.right for gap in bar.gaps):
        return -1.0
    is_over_or_under = -columns > min(bar.box.width, text.width) / 4
    if is_over_or_under and rows < _MAX_ROWS_AWAY * text.height:
        return max(0, rows) / text.height
    if rows < text.height / 4 and columns < _MAX_COLUMNS_AWAY * text.height:
        return _BESIDE_PENALTY + max(0, columns) / text.height
    return np.inf


@dataclass(frozen=True)
class _Reading:
    """One reading of a line: a length if it gives one, and where and how sure that is."""

    text: str
    microns: float | None
    confidence: float
    distance: float


def _readings(line: Rectangle, surroundings: Surroundings, bar: Bar) -> Iterator[_Reading]:
    """Yield what each rendering of a line says, if it looks like a label."""
    for is_faded, margin in _RENDERINGS:
        box = line.grown(0, round(margin * line.height)).within(surroundings.area)
        if reading := _interpret(ocr.read_line(surroundings.cut(box, is_faded)), box, bar):
            yield reading


def _label_in(line: Rectangle, readings: Iterator[_Reading]) -> Label | None:
    """Return the label of a line, from as many of its readings as it takes to be sure."""
    seen = []
    for reading in readings:
        seen.append(reading)
        lengths = [each for each in seen if each.microns and each.confidence > _MIN_CONFIDENCE]
        if len({each.microns for each in lengths}) > 1:
            break
        if len(lengths) > 1 and max(each.confidence for each in lengths) > _SURE_CONFIDENCE:
            return Label(line, lengths[0].text, lengths[0].microns, lengths[0].distance)
    if not seen:
        return None
    best = max(seen, key=lambda each: (each.microns is not None, each.confidence))
    return Label(line, best.text, None, best.distance)


def _interpret(characters: list[ocr.Character], line: Rectangle, bar: Bar) -> _Reading | None:
    """Return the length in a line that is nearest the bar, or else what may be left of one."""
    text = "".join(character.text for character in characters)
    readings = []
    for length in lengths_in(text):
        own = [character for character in characters[length.span] if character.text != " "]
        left, right = (line.left + round(own[end].position * line.width) for end in (0, -1))
        box = Rectangle(line.top, line.bottom, left, right).grown(0, line.height // 2)
        confidence = min(character.confidence for character in own)
        readings.append(_Reading(length.text, length.microns, confidence, _distance(bar, box)))
    if readings:
        nearest = min(readings, key=lambda reading: reading.distance)
        return nearest if nearest.distance < np.inf else None
    if not may_be_label(text):
        return None
    confidence = float(np.mean([character.confidence for character in characters]))
    if confidence < _MIN_TEXT_CONFIDENCE:
        return None
    return _Reading(text.strip(), None, confidence, _distance(bar, line))


def _choose(labels: list[Label]) -> Label | None:
    """Return the nearest label, without its length if another could as well be the bar's."""
    if not labels:
        return None
    labels = sorted(labels, key=lambda label: label.distance)
    rivals = [label for label in labels if label.distance <= labels[0].distance + _MIN_LEAD]
    lengths = [label for label in rivals if label.microns]
    if len({label.microns for label in lengths}) == 1:
        return lengths[0]
    first = (lengths or rivals)[0]
    return Label(first.box, first.text, None, first.distance)
