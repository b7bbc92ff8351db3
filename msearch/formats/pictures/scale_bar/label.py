"""Read the label of a bar: the length that is written in its gap, over it, under it or beside it.

A length is believed only if two renderings of its line read alike, none reads otherwise, and no
other length is as near.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.canvas import Canvas, Rectangle
from msearch.formats.pictures.scale_bar.lengths import lengths_in, may_be_label, may_have_lost_point
from msearch.formats.pictures.scale_bar.shape import Bar
from msearch.formats.pictures.scale_bar.surroundings import Rendering, Surroundings, surroundings_of
from msearch.formats.pictures.scale_bar.usual_places import lines_in_usual_places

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
#: The renderings in which a line is read, and what is added at its left and right ends for each.
_RENDERINGS: tuple[tuple[Rendering, float, float], ...] = (
    ("plain", 0.15, 0.2),
    ("ink", 1.7, 0.6),
    ("plain", 1.7, 0.6),
    ("faded", 1.7, 0.2),
    ("faded", 0.15, 0.6),
)
#: One reading must have this much room before its first digit, to show that none was cut off.
_MIN_ROOM = 1.3
#: A reading counts if no character is less probable than this. One must also pass the second.
_MIN_CONFIDENCE = 0.65
_SURE_CONFIDENCE = 0.85
#: A reading with a decimal point counts above the first of these, and overrules above the second.
_MIN_POINTED_CONFIDENCE = 0.3
_CERTAIN_CONFIDENCE = 0.99
#: Readings that it takes to believe a length, or that there is any label.
_MIN_READINGS = 2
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
    readings : frozenset of str
        Each length that it was read as with confidence.
    is_in_bar_ink : bool
        Whether it is written in the bar's colour.
    """

    box: Rectangle
    text: str
    microns: float | None
    distance: float
    readings: frozenset[str]
    is_in_bar_ink: bool = False

    def is_misread_by(self, other: "Label") -> bool:
        """Return whether another attempt read this text as another length, with no fewer digits."""
        return other.box.overlaps(self.box) and any(
            text != self.text and len(text) >= len(self.text) for text in other.readings
        )


def read_label(canvas: Canvas, bar: Bar) -> Label | None:
    """Return a bar's label, or None if nothing near it looks like one."""
    doubtful: list[Label] = []
    for surroundings, lines in _searches(canvas, bar):
        label = _choose(_labels_among(lines, surroundings, bar))
        if label is None:
            continue
        if label.microns and not any(_contradicts(other, label) for other in doubtful):
            return label
        doubtful.append(replace(label, microns=None))
    return max(doubtful, key=lambda label: len(label.readings), default=None)


def _searches(canvas: Canvas, bar: Bar) -> Iterator[tuple[Surroundings, list[Rectangle]]]:
    """Yield the lines that each search for text finds, the quickest first."""
    for ink in bar.inks:
        surroundings = surroundings_of(canvas, bar, ink)
        for lines in surroundings.line_sets():
            yield surroundings, lines
    if bar.is_convincing:
        yield surroundings, lines_in_usual_places(surroundings, bar)


def _contradicts(doubtful: Label, label: Label) -> bool:
    """Return whether an earlier search saw a nearer label, or read this one as more digits."""
    if not doubtful.box.overlaps(label.box):
        return doubtful.distance + _MIN_LEAD < label.distance
    return label.is_misread_by(doubtful)


def _labels_among(lines: list[Rectangle], surroundings: Surroundings, bar: Bar) -> list[Label]:
    """Return what looks like a label in the lines that are nearest a bar."""
    labels: list[Label] = []
    for line in sorted(lines, key=lambda line: _distance(bar, line))[:_MAX_LINES]:
        limit = min((each.distance + _MIN_LEAD for each in labels if each.microns), default=np.inf)
        if _distance(bar, line) >= limit:
            break
        if label := _label_in(line, _readings(line, surroundings, bar)):
            labels.append(replace(label, is_in_bar_ink=surroundings.is_in_bar_ink(line)))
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
    left: int
    has_room: bool = False


def _readings(line: Rectangle, surroundings: Surroundings, bar: Bar) -> Iterator[_Reading]:
    """Yield what each rendering of a line says, if it looks like a label."""
    has_letters = False
    for rendering, left_margin, right_margin in _RENDERINGS:
        left = line.left - round(left_margin * line.height)
        right = line.right + round(right_margin * line.height)
        box = Rectangle(line.top, line.bottom, left, right).within(surroundings.area)
        characters = ocr.read_line(surroundings.cut(box, rendering))
        reading = _interpret(characters, box, bar)
        if reading:
            yield replace(reading, has_room=reading.left - left >= _MIN_ROOM * line.height)
        has_letters |= sum(each.confidence > _MIN_CONFIDENCE for each in characters) > 1
        if rendering == "ink" and not has_letters:
            return


def _label_in(line: Rectangle, readings: Iterator[_Reading]) -> Label | None:
    """Return the label of a line, from as many of its readings as it takes to be sure."""
    seen: list[_Reading] = []
    for reading in readings:
        seen.append(reading)
        lengths = _credible(seen)
        if len({each.text for each in lengths}) > 1:
            break
        if _are_enough(lengths) and not may_have_lost_point(lengths[0].text):
            break
    lengths = _credible(seen)
    texts = frozenset(each.text for each in lengths)
    if len(texts) == 1 and _are_enough(lengths):
        return Label(line, lengths[0].text, lengths[0].microns, lengths[0].distance, texts)
    if sum(each.confidence > _MIN_CONFIDENCE for each in seen) < _MIN_READINGS and not texts:
        return None
    best = max(seen, key=lambda each: (each.microns is not None, each.confidence))
    return Label(line, best.text, None, best.distance, texts)


def _credible(readings: list[_Reading]) -> list[_Reading]:
    """Return the readings that give a length and count.

    A decimal point is easily lost, and seldom imagined. So a faint reading with one counts against
    those without, and a sure one overrules them.
    """
    lengths = [each for each in readings if each.microns]
    counted = [each for each in lengths if each.confidence > _MIN_CONFIDENCE]
    for pointed in lengths:
        pointless = [each for each in counted if each.text == pointed.text.replace(".", "")]
        if "." not in pointed.text or not pointless:
            continue
        if pointed.confidence > _CERTAIN_CONFIDENCE:
            counted = [each for each in counted if each not in pointless]
        elif _MIN_POINTED_CONFIDENCE < pointed.confidence <= _MIN_CONFIDENCE:
            counted.append(pointed)
    return counted


def _are_enough(lengths: list[_Reading]) -> bool:
    """Return whether readings that agree are enough to believe."""
    is_sure = any(each.confidence > _SURE_CONFIDENCE for each in lengths)
    return len(lengths) >= _MIN_READINGS and is_sure and any(each.has_room for each in lengths)


def _interpret(characters: list[ocr.Character], line: Rectangle, bar: Bar) -> _Reading | None:
    """Return the length in a line that is nearest the bar, or else what may be left of one."""
    text = "".join(character.text for character in characters)
    readings = []
    for length in lengths_in(text):
        own = [character for character in characters[length.span] if character.text != " "]
        left, right = (line.left + round(own[end].position * line.width) for end in (0, -1))
        box = Rectangle(line.top, line.bottom, left, right).grown(0, line.height // 2)
        confidence = min(character.confidence for character in own)
        if not length.is_round and confidence < _SURE_CONFIDENCE:
            confidence = 0  # it is likelier a round length beside a mark of the specimen
        readings.append(
            _Reading(length.text, length.microns, confidence, _distance(bar, box), left)
        )
    if readings:
        nearest = min(readings, key=lambda reading: reading.distance)
        return nearest if nearest.distance < np.inf else None
    if not may_be_label(text):
        return None
    confidence = float(np.mean([character.confidence for character in characters]))
    if confidence < _MIN_TEXT_CONFIDENCE:
        return None
    return _Reading(text.strip(), None, confidence, _distance(bar, line), line.left)


def _choose(labels: list[Label]) -> Label | None:
    """Return the nearest label, without its length if another could as well be the bar's."""
    if not labels:
        return None
    labels = sorted(labels, key=lambda label: label.distance)
    rivals = [label for label in labels if label.distance <= labels[0].distance + _MIN_LEAD]
    lengths = [label for label in rivals if label.microns]
    are_alike = len({label.microns for label in lengths}) == 1
    if are_alike and not any(lengths[0].is_misread_by(label) for label in labels):
        return lengths[0]
    readings = frozenset(text for label in rivals for text in label.readings)
    return replace((lengths or rivals)[0], microns=None, readings=readings)
