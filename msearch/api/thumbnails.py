"""Makes the thumbnails of a material's fields, and reads them back."""

from collections.abc import Sequence

from msearch.common.defaults import UPGRADE_ADDS_THUMBNAILS
from msearch.common.progress import log_warnings
from msearch.common.units import Scale
from msearch.common.workers import Workers
from msearch.grains.microstructure import Microstructure, field_numbers
from msearch.grains.thumbnail import SHOWN_FIELDS, Thumbnail, draft_thumbnail
from msearch.storage.settings import FIRST_FORMAT
from msearch.storage.snapshot import Snapshot
from msearch.storage.thumbnail_records import ShownField, encode_thumbnails
from msearch.windows.appearance.views import describe_appearance
from msearch.windows.fields import Described
from msearch.windows.sample import Origin


def thumbnail_attachments(
    structures: Sequence[Microstructure], described: Described, scale: Scale, workers: Workers
) -> dict[str, bytes]:
    """Return the attachments that show the fields of a material, which gave `described`."""
    has_views = any(field.views for field in described.fields)
    numbers = dict(zip(described.cut_from, field_numbers(described.cut_from), strict=True))
    sample = described.sample

    def show(structure: Microstructure) -> tuple[Thumbnail, ShownField]:
        windows = [
            position
            for position, (field, origin) in enumerate(
                zip(sample.fields, sample.origins, strict=True)
            )
            if field == numbers.get(structure) and _is_in_crop(origin, structure)
        ]
        views = describe_appearance(structure, scale) if has_views else None  # known by now
        shown = ShownField(windows, views.checksum if views else None)
        return draft_thumbnail(structure, scale)(), shown

    return encode_thumbnails(workers.map(show, structures))


def first_thumbnails(snapshot: Snapshot, name: str) -> tuple[Thumbnail, ...]:
    """Return as many of a material's thumbnails as a report shows."""
    count = min(len(snapshot.shown_fields(snapshot.record(name))), SHOWN_FIELDS)
    return tuple(snapshot.thumbnail(name, number) for number in range(count))


def read_thumbnails(snapshot: Snapshot, name: str) -> tuple[Thumbnail, ...]:
    """Return a material's thumbnails, and log why if the index can hold none."""
    count = len(snapshot.shown_fields(snapshot.record(name)))
    if not count and snapshot.basis().format == FIRST_FORMAT:
        log_warnings([UPGRADE_ADDS_THUMBNAILS])
    return tuple(snapshot.thumbnail(name, number) for number in range(count))


def _is_in_crop(origin: Origin, structure: Microstructure) -> bool:
    """Return whether a window of a file starts within one crop of it. A volume's always do."""
    if origin.axis:
        return True
    top, left = structure._corner
    rows, columns = structure.labels.shape[-2:]
    return 0 <= (origin.row or 0) - top < rows and 0 <= (origin.column or 0) - left < columns
