"""The attachments that hold a material's thumbnails.

Each thumbnail has its own, so that a search reads only the one that it shows. Their field names are
bytes on disk, as docs/architecture.md describes them.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import msgpack
from PIL import UnidentifiedImageError

from msearch.common.errors import InputError
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.grains.section import AXES
from msearch.grains.thumbnail import Place, Thumbnail

#: The name of the attachment that lists the thumbnails.
THUMBNAILS = "thumbnails"

# What an archive's thumbnail may be. Origin: far beyond any that msearch makes.
_MAX_SIDE = 1024
_MAX_FILE_BYTES = 2**20
_MAX_NAME_LENGTH = 1024
_LENGTH_RANGE = (1e-18, 1e18)
_MAX_POSITION = 2**31 - 1


class ShownField(NamedTuple):
    """What ties a thumbnail to the rest of its material."""

    #: The positions of the stored windows that were cut from its field.
    windows: list[int]
    #: The checksum of that field's views, if it has any.
    checksum: int | None


def thumbnail_name(number: int) -> str:
    """Return the name of the attachment of one thumbnail, counted from 0."""
    return f"thumbnail-{number}"


def encode_thumbnails(fields: Iterable[tuple[Thumbnail, ShownField]]) -> dict[str, bytes]:
    """Return the attachments, which are the same in any order of the fields. Copies count once."""
    by_content: dict[tuple[str, bytes], ShownField] = {}
    for thumbnail, shown in fields:
        key = thumbnail.source or "", _encode_thumbnail(thumbnail)
        earlier = by_content.get(key, shown)
        by_content[key] = shown._replace(windows=sorted({*earlier.windows, *shown.windows}))
    keys = sorted(by_content)
    attachments = {thumbnail_name(number): content for number, (_, content) in enumerate(keys)}
    return attachments | {THUMBNAILS: msgpack.packb([by_content[key]._asdict() for key in keys])}


def decode_shown_fields(content: bytes) -> list[ShownField]:
    """Decode the attachment `THUMBNAILS`."""
    return [ShownField(body["windows"], body["checksum"]) for body in msgpack.unpackb(content)]


def decode_thumbnail(content: bytes) -> Thumbnail:
    """Decode the attachment of one thumbnail."""
    body = msgpack.unpackb(content)
    place = Place(*(body[name] for name in Place._fields))
    return Thumbnail(body["image"], body["boundaries"], body["width"], body["source"], place)


def require_sound_thumbnails(attachments: Mapping[str, bytes]) -> None:
    """Check every value and pixel of the thumbnails, if there are any, as from an archive."""
    if THUMBNAILS not in attachments:
        return
    try:
        fields = decode_shown_fields(attachments[THUMBNAILS])
        if not fields:
            raise DamagedFile("none is listed")
        for number, shown in enumerate(fields):
            _check_shown_field(shown)
            thumbnail = decode_thumbnail(attachments[thumbnail_name(number)])
            _check_facts(thumbnail)
            _check_pictures(thumbnail)
    except Exception as error:  # Pillow raises nearly anything
        raise InputError(f"A thumbnail is unsound: {describe_fault(error)}.") from error


def _encode_thumbnail(thumbnail: Thumbnail) -> bytes:
    """Return the content of one thumbnail's attachment."""
    body: dict[str, Any] = {
        "source": thumbnail.source,
        **thumbnail._place._asdict(),
        "width": thumbnail.width,
        "image": thumbnail.image,
        "boundaries": thumbnail.boundaries,
    }
    content: bytes = msgpack.packb(body)
    return content


def _check_shown_field(shown: ShownField) -> None:
    """Raise unless a search can choose a field by this."""
    if not isinstance(shown.windows, list) or not isinstance(shown.checksum, int | None):
        raise DamagedFile("its windows are not a list, or its checksum is not a number")
    for window in shown.windows:
        whole_number("A window", window, 0, _MAX_POSITION)


def _check_facts(thumbnail: Thumbnail) -> None:
    """Raise unless a thumbnail's caption and scale bar can be drawn."""
    place, source = thumbnail._place, thumbnail.source
    if not isinstance(source, str | None) or len(source or "") > _MAX_NAME_LENGTH:
        raise DamagedFile("its source is not the name of a file")
    if place.axis is not None:
        require_choice("Its axis", place.axis, tuple(AXES))
    for position in place.top, place.left, 0 if place.section is None else place.section:
        whole_number("A position", position, 0, _MAX_POSITION)
    for side in place.rows, place.columns:
        whole_number("A side", side, 1, _MAX_POSITION)
    known = [each for each in (thumbnail.width, place.magnification) if each is not None]
    for length in place.row_step, place.column_step, *known:
        real_number("A length", length, *_LENGTH_RANGE)


def _check_pictures(thumbnail: Thumbnail) -> None:
    """Raise unless a thumbnail's two files are whole pictures of one modest size."""
    files = thumbnail.image, thumbnail.boundaries
    if not all(isinstance(file, bytes) and len(file) <= _MAX_FILE_BYTES for file in files):
        raise DamagedFile("a picture is missing or too large")
    try:
        image, overlay = thumbnail._open()
    except UnidentifiedImageError:
        raise DamagedFile("a picture is not a PNG, JPEG or WebP file") from None
    if image.size != overlay.size or max(image.size) > _MAX_SIDE or overlay.mode != "P":
        raise DamagedFile("its pictures are too large, or do not fit each other")
    image.load()
    overlay.load()
