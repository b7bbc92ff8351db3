"""The attachments that describe each field of view of a material.

Their field names are bytes on disk, as docs/architecture.md describes them. The scatter matrices
are most of the bytes and are seldom needed, so they have an attachment of their own.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import msgpack
import numpy as np

from msearch.common.errors import InputError
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.windows.appearance.views import VIEW_LENGTH, Unit, Views
from msearch.windows.features.statistics import (
    MAX_PROFILE_WINDOWS,
    STATISTICS_COUNT,
    Profile,
    Values,
)
from msearch.windows.fields import Field

#: The names of the attachments.
FIELDS = "fields"
FIELD_SCATTERS = "field-scatters"

#: The entries of a scatter matrix that are stored, by rows. The rest follow by symmetry.
_UPPER_TRIANGLE = np.triu_indices(STATISTICS_COUNT)
_SCATTER_BYTES = 4 * len(_UPPER_TRIANGLE[0])
#: Bytes of the SHA-256 that `pictures_digest` keeps.
_DIGEST_BYTES = 16
#: The most that a level or a count of tiles can be. No real one comes near it.
_MAX_LEVEL = 1000
#: How far below 0 rounding can bring an eigenvalue of a scatter matrix, as a share of its trace.
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class StoredField:
    """A `Field` as a search holds it in memory."""

    #: How many independent windows it is worth. It is 0 if it has no geometry.
    count: float
    #: The mean of its windows' statistics. None if it has no geometry.
    mean: Values | None
    views: Views | None
    specimen: str | None = None
    #: Its part of the attachment `FIELD_SCATTERS`, if that was read.
    scatter: bytes = b""

    def profile(self) -> Profile:
        """Return the profile of a field that has geometry, and whose scatter was read."""
        assert self.mean is not None
        return Profile(self.count, self.mean, decode_scatter(self.scatter))


def encode_scatter(scatter: Values) -> bytes:
    """Return the upper triangle of a scatter matrix, by rows."""
    return scatter[_UPPER_TRIANGLE].astype("<f4").tobytes()


def decode_scatter(content: bytes) -> Values:
    """Reverse `encode_scatter`."""
    upper = np.frombuffer(content, "<f4")
    scatter = np.empty((STATISTICS_COUNT, STATISTICS_COUNT))
    scatter[_UPPER_TRIANGLE] = upper
    scatter.T[_UPPER_TRIANGLE] = upper
    return scatter


def encode_field_records(fields: Iterable[Field]) -> dict[str, bytes]:
    """Return the attachments, which are the same in any order of the fields. Copies count once."""
    by_content = {}
    for field in sorted(fields, key=lambda field: field.specimen or ""):
        profile, views = field.profile, field.views
        body: dict[str, Any] = {
            "specimen": field.specimen,
            "count": profile.count if profile else 0,
            "mean": profile.mean.astype("<f4").tobytes() if profile else None,
            "views": views and _encode_views(views),
        }
        scatter = encode_scatter(profile.scatter) if profile else b""
        by_content[views.checksum if views else -1, body["mean"] or b""] = body, scatter
    if not by_content:
        return {}
    bodies, scatters = zip(*(by_content[key] for key in sorted(by_content)), strict=True)
    return {FIELDS: msgpack.packb(bodies), FIELD_SCATTERS: b"".join(scatters)}


def decode_field_records(content: bytes, scatters: bytes = b"") -> list[StoredField]:
    """Reverse `encode_field_records`, given the content of `FIELDS` and perhaps of the other."""
    fields = []
    start = 0
    for body in msgpack.unpackb(content):
        mean, scatter = None, b""
        if body["mean"] is not None:
            mean = np.frombuffer(body["mean"], "<f4").astype(np.float64)
            scatter = scatters[start : start + _SCATTER_BYTES]
            start += _SCATTER_BYTES
        views = None if body["views"] is None else _decode_views(body["views"])
        fields.append(StoredField(body["count"], mean, views, body["specimen"], scatter))
    return fields


def require_sound_fields(attachments: Mapping[str, bytes]) -> None:
    """Check every value of the attachments, if there are any, as they came in an archive."""
    if FIELDS not in attachments:
        return
    try:
        fields = decode_field_records(attachments[FIELDS], attachments[FIELD_SCATTERS])
        if not fields:
            raise DamagedFile("it lists no field")
        for field in fields:
            _check_field(field)
    except (ValueError, TypeError, KeyError, msgpack.UnpackException) as error:
        raise InputError(f"The record of fields is unsound: {describe_fault(error)}.") from error


def pictures_digest(attachments: Mapping[str, bytes]) -> bytes:
    """Return a hash of the pictures whose appearance is described, or nothing if none is."""
    fields = decode_field_records(attachments[FIELDS]) if FIELDS in attachments else []
    pictures = [(f.views.checksum, f.views.unit, f.views.levels) for f in fields if f.views]
    return hashlib.sha256(msgpack.packb(pictures)).digest()[:_DIGEST_BYTES] if pictures else b""


def _encode_views(views: Views) -> dict[str, Any]:
    """Return one field's views in msgpack's types."""
    return {
        "unit": views.unit,
        "levels": views.levels,
        "tiles": views.tiles,
        "vectors": views.vectors.astype("<f2").tobytes(),
        "checksum": views.checksum,
    }


def _decode_views(body: dict[str, Any]) -> Views:
    """Reverse `_encode_views`."""
    vectors = np.frombuffer(body["vectors"], "<f2").reshape(-1, VIEW_LENGTH)
    levels, tiles = tuple(body["levels"]), tuple(body["tiles"])
    return Views(body["unit"], levels, tiles, vectors, body["checksum"])


def _check_field(field: StoredField) -> None:
    """Raise `ValueError` unless a search can use a field."""
    if not isinstance(field.specimen, str | None) or (field.mean is None and not field.views):
        raise DamagedFile("a field is empty, or its specimen is not text")
    real_number("A count", field.count, int(field.mean is not None), MAX_PROFILE_WINDOWS)
    if field.mean is not None:
        scatter = field.profile().scatter
        if field.mean.shape != (STATISTICS_COUNT,) or not np.isfinite(field.mean + scatter).all():
            raise DamagedFile("a field's statistics are not numbers")
        if np.linalg.eigvalsh(scatter)[0] < -_ROUNDING * abs(scatter.trace()):
            raise DamagedFile("a field's statistics have a negative variance")
    if views := field.views:
        require_choice("A unit", views.unit, get_args(Unit))
        whole_number("A checksum", views.checksum, least=0)
        for level, tiles, vector in zip(views.levels, views.tiles, views.vectors, strict=True):
            whole_number("A level", level, -_MAX_LEVEL, _MAX_LEVEL)
            whole_number("A count of tiles", tiles, 1, _MAX_LEVEL)
            if not np.isfinite(vector).all():
                raise DamagedFile("a view is not numbers")
        if not views.levels:
            raise DamagedFile("a field's views are empty")
