"""Choose a picture's scale bar from all that is drawn like one.

A shape alone may be a twin, a scratch or a lamella. It is a scale bar if it has a label, or ticks
at two free ends, or if the user says that the picture has a bar and nothing else is like one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from msearch.common.errors import MsearchError
from msearch.formats.pictures.scale_bar.canvas import Canvas, Rectangle
from msearch.formats.pictures.scale_bar.extent import hidden_area, may_continue
from msearch.formats.pictures.scale_bar.in_line import are_segments
from msearch.formats.pictures.scale_bar.shape import Bar, find_bars
from msearch.formats.pictures.scale_bar.tick_rows import find_tick_rows

if TYPE_CHECKING:
    from msearch.formats.pictures.scale_bar.label import Label

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Least width and height of a picture with a scale bar, in pixels.
_MIN_SIDE = 64
#: Most shapes whose surroundings are read, which bounds the time that a picture can take.
_MAX_BARS_READ = 4
#: Two labelled bars agree if their pixel sizes differ by less than this share.
_MAX_DISAGREEMENT = 0.05
#: A second bar counts if its label is at most this much farther from it, in heights of the label.
#: Beyond that, it is a rule of a data bar that lies near some other length.
_MAX_RIVAL_DISTANCE = 0.75
#: Least length in pixels of a bar that has neither a label nor ticks.
_MIN_PLAIN_LENGTH = 40
#: Least height in pixels of the ticks of a bar with no label. A scratch that ends on boundaries
#: seems to have shorter ones.
_MIN_UNLABELLED_TICK_ROWS = 4
#: Least height of letters that are shaped like a bar, and their greatest width, in that of a line.
_MIN_LETTER_HEIGHT = 0.33
_MAX_LETTERS_WIDTH = 2
#: Greatest distance from a plain bar to a label of another colour, in heights of the label.
_MAX_OTHER_INK_DISTANCE = 0.5
#: Greatest height in pixels of a bar that is only a thin line.
_MAX_LINE_ROWS = 2
#: Height that is assumed for a label that was not found, as a share of the bar's length.
_ASSUMED_TEXT_SHARE = 0.15


@dataclass(frozen=True)
class ScaleBar:
    """A scale bar that is burnt into a picture.

    Attributes
    ----------
    length, precision : float
        Its length, and by how much that may be off, in pixels.
    hidden : tuple of Rectangle
        What it hides of the specimen, with its label and its box.
    text : str
        What its label seems to say, if it has one.
    microns : float or None
        The length that its label gives, in µm, or None if that is in doubt.
    doubt : str
        Why there is no length. It completes "a scale bar of 146 px".
    has_clear_ends : bool
        If not, its length in pixels may be that of a part.
    """

    length: float
    precision: float
    hidden: tuple[Rectangle, ...]
    text: str = ""
    microns: float | None = None
    doubt: str = ""
    has_clear_ends: bool = True


def find_scale_bar(pixels: NDArray[Any], is_promised: bool = False) -> ScaleBar | None:
    """Return the scale bar in a picture, if it has one.

    Parameters
    ----------
    pixels : ndarray, shape (y, x, channel)
        The picture, with any data bar.
    is_promised : bool, default False
        Whether the user says that there is a bar. It then needs no label.

    Raises
    ------
    MsearchError
        If the picture may have a bar, none is promised, and the OCR models cannot be opened.
    """
    if min(pixels.shape[:2]) < _MIN_SIDE:
        return None
    canvas = Canvas(pixels)
    bars = [*find_tick_rows(canvas), *find_bars(canvas)][:_MAX_BARS_READ]
    if not bars:
        return None
    # Most pictures end above, and are spared the import of what reads text.
    from msearch.formats.pictures.scale_bar.label import read_label

    labelled: list[tuple[Bar, Label]] = []
    try:
        for bar in tuple(bars):
            if not bar.is_clean and any(_is_beyond_doubt(*pair) for pair in labelled):
                continue
            label = read_label(canvas, bar)
            if label and _is_letters(bar, label):
                bars.remove(bar)
            elif label and not _is_frame_around(bar, label):
                labelled.append((bar, label))
    except MsearchError:
        if not is_promised:
            raise
    if labelled:
        return _from_labelled(canvas, labelled)

    return _from_unlabelled(canvas, bars, is_promised)


def _from_unlabelled(canvas: Canvas, bars: list[Bar], is_promised: bool) -> ScaleBar | None:
    """Return the scale bar, if only one of some shapes without a label can be it."""
    plain = [
        bar
        for bar in bars
        if bar.free_ends == 2 and bar.length >= _MIN_PLAIN_LENGTH and are_segments(bar.strokes)
    ]
    ticked = [
        bar
        for bar in bars
        if bar.has_ticks
        and bar.is_clean
        and bar.box.height - bar.strokes[0].box.height >= _MIN_UNLABELLED_TICK_ROWS
    ]
    choices = (ticked or plain) if is_promised else ticked
    if len(choices) != 1:
        return None
    bar = choices[0]
    hidden = hidden_area(canvas, bar.box, round(_ASSUMED_TEXT_SHARE * bar.length))
    return ScaleBar(bar.length, bar.precision, (hidden,), doubt="with no label that can be read")


def _is_letters(bar: Bar, label: Label) -> bool:
    """Return whether a shape stands in the line of its label as a letter would, such as an m."""
    rows, _ = bar.box.gaps_to(label.box)
    is_in_line = -rows > _MIN_LETTER_HEIGHT * label.box.height
    is_short = bar.length < _MAX_LETTERS_WIDTH * label.box.height
    return is_in_line and is_short and (label.microns is None or bar.box.overlaps(label.box))


def _is_frame_around(bar: Bar, label: Label) -> bool:
    """Return whether a shape's ticks reach past the whole label, as the sides of a frame do."""
    return label.distance >= 0 and label.box.within(bar.box) == label.box


def _is_beyond_doubt(bar: Bar, label: Label) -> bool:
    """Return whether a shape has free ends, and a length that is written in its own ink."""
    return bar.free_ends == 2 and label.is_in_bar_ink and label.microns is not None


def _from_labelled(canvas: Canvas, labelled: list[tuple[Bar, Label]]) -> ScaleBar:
    """Return the scale bar, given the shapes that have a label. Several may claim one label."""
    owners: list[tuple[Bar, Label]] = []
    for bar, label in sorted(labelled, key=_claim):
        if not any(label.box.overlaps(other.box) for _, other in owners):
            owners.append((bar, label))
    owners.sort(key=lambda pair: (pair[1].microns is None, not _has_clear_ends(canvas, *pair)))
    bar, label = owners[0]
    others = [
        (other, its)
        for other, its in owners[1:]
        if its.microns
        and its.distance <= label.distance + _MAX_RIVAL_DISTANCE
        and other.is_clean
        and _has_clear_ends(canvas, other, its)
    ]
    hidden = tuple(
        hidden_area(canvas, each.box.union(its.box), its.box.height)
        for each, its in [(bar, label), *others]
    )

    has_clear_ends = _has_clear_ends(canvas, bar, label)
    doubt = ""
    if not has_clear_ends:
        doubt = "whose ends are unclear"
    elif label.microns is None or any(label.is_misread_by(its) for _, its in labelled):
        doubt = f'whose label is unclear, perhaps "{label.text}"'
    elif any(
        abs((its.microns or 0) / other.length * bar.length / label.microns - 1) > _MAX_DISAGREEMENT
        for other, its in others
    ):
        doubt = "and another that disagrees with it"
    microns = None if doubt else label.microns
    return ScaleBar(bar.length, bar.precision, hidden, label.text, microns, doubt, has_clear_ends)


def _has_clear_ends(canvas: Canvas, bar: Bar, label: Label) -> bool:
    """Return whether a labelled shape is the whole bar, and not a part or the margin of its box."""
    is_whole = bar.is_symmetric if label.distance < 0 else are_segments(bar.strokes)
    first, last = bar.strokes[0].box, bar.strokes[-1].box
    if may_continue(canvas, first, -1) or may_continue(canvas, last, 1):
        return False
    is_bare_line = len(bar.strokes) == 1 and bar.box.height <= _MAX_LINE_ROWS
    if is_bare_line and bar.free_ends < 2:
        return False  # compression may have broken it
    if bar.has_ticks and not bar.free_ends:
        return False  # the ticks may be dark marks of the specimen, into which the line runs
    if label.is_in_bar_ink or bar.is_elaborate:
        return is_whole
    # In another colour, it could be a grain or a margin that happens to lie near the label.
    return is_whole and bar.is_clean and label.distance < _MAX_OTHER_INK_DISTANCE


def _claim(pair: tuple[Bar, Label]) -> tuple[bool, int, bool, bool, float]:
    """Return a key by which the shape with the best claim to its label sorts first."""
    bar, label = pair
    contrast = max(stroke.contrast for stroke in bar.strokes)
    is_lopsided, is_outside = not bar.is_symmetric, label.distance >= 0
    return not label.is_in_bar_ink, -bar.free_ends, is_lopsided, is_outside, -contrast * bar.length
