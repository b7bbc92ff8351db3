"""What a comparison tells and shows of each side's whole fields, whether read or stored."""

from collections.abc import Sequence

from msearch.api.compare_inputs import Specimen, Specimens, Stored
from msearch.api.compare_summaries import count_fields
from msearch.grains.summary import GrainSummary, Part
from msearch.grains.thumbnail import SHOWN_FIELDS, Drafts, Thumbnail, draft_thumbnail


def whole_grains(
    given: Sequence[Specimen], specimens: Specimens
) -> tuple[list[Part] | GrainSummary, ...] | None:
    """Return each side's counts or stored summary, or None if some side has only windows."""
    sides = [
        side if isinstance(side, list) else isinstance(each, Stored) and each._grains.summary
        for each, side in zip(given, specimens.sides, strict=True)
    ]
    if not all(sides):
        return None
    return tuple(
        count_fields(side, specimens.scale, specimens.window) if isinstance(side, list) else side
        for side in sides
        if side
    )


def side_pictures(
    given: Sequence[Specimen], specimens: Specimens
) -> tuple[Sequence[Thumbnail], ...]:
    """Return the thumbnails of each side's first few fields. A stack of windows has none."""
    pictures: list[Sequence[Thumbnail]] = []
    for each, side in zip(given, specimens.sides, strict=True):
        if isinstance(side, list):
            shown = side[:SHOWN_FIELDS]
            pictures.append(Drafts(draft_thumbnail(field, specimens.scale) for field in shown))
        else:
            pictures.append(each._thumbnails if isinstance(each, Stored) else ())
    return tuple(pictures)
