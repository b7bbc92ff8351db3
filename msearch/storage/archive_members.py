"""The JSON members of an archive: its header, and the description of each material.

Their field names are bytes on disk, as docs/architecture.md describes them. Decoding checks every
value, and raises nearly anything for one that is unsound.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from msearch.common import defaults as default
from msearch.common.defaults import Detector
from msearch.common.magnification import parse_magnification
from msearch.common.units import Scale, parse_scale
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile
from msearch.storage.field_records import pictures_digest
from msearch.storage.grain_records import decode_measured
from msearch.storage.record_format import encode_fields, encode_material, encode_origins
from msearch.storage.records import Record, plain_metadata, require_name
from msearch.storage.settings import FIRST_FORMAT, Basis, Settings, encode_scale
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, fields_by_file

#: The header's `kind`, which tells an archive from other ZIP files.
KIND = "msearch archive"

#: Largest count or position that is read: the largest 32-bit integer.
_MAX_INTEGER = 2**31 - 1
#: How many values a stored origin has.
_ORIGIN_VALUES = 7
#: The range of a scale's lengths, which is just inside the one that `common/units.py` accepts.
_MIN_LENGTH = 1.1e-9
_MAX_LENGTH = 0.9e9
#: What an attachment may be called. The name is part of a key and of a member's name.
_ATTACHMENT_NAME = re.compile(r"[a-z][a-z0-9_-]{0,63}")
_SHA_256 = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True)
class ArchiveHeader:
    """What an archive says of the index as a whole. Its version is the index's format."""

    settings: Settings
    #: For an empty index, the scale here is the one that was asked for, if any.
    basis: Basis
    #: Number of materials in the archive.
    materials: int


@dataclass(frozen=True)
class ArchivedMaterial:
    """One material of an archive, once it is checked. Its statistics are not archived."""

    name: str
    sample: Sample
    metadata: dict[str, Any]
    stamps: list[bytes]
    attachments: Mapping[str, bytes]
    #: The files that count for their appearance, and perhaps others.
    pictures: list[str]
    measured: dict[str, float]


def encode_header(header: ArchiveHeader) -> bytes:
    """Return the content of the header's member."""
    settings = header.settings
    basis = header.basis
    stored = {
        "kind": KIND,
        "version": settings.format,
        "window": settings.window,
        "windows": settings.windows,
        "boundary_rule": settings.boundary_rule,
        "scale": encode_scale(basis.scale, settings.format) if basis.scale else None,
        "materials": header.materials,
    }
    if settings.format != FIRST_FORMAT:
        stored |= {
            "asked_scale": settings.scale,
            "detector": basis.detector,
            "model": basis.model,
            "optional": settings.optional,
        }
    return json.dumps(stored, indent=2).encode()


def encode_description(record: Record, sample: Sample) -> bytes:
    """Return the content of a material's JSON member."""
    stored = {
        **encode_material(record.material),
        "origins": encode_origins(sample.origins, record.material.files),
        "stamps": sorted(stamp.hex() for stamp in record.stamps),
    }
    if fields := encode_fields(sample):
        stored["fields"] = fields
    if record.attachments:
        stored["attachments"] = record.attachments
    return json.dumps(stored).encode()


def decode_header(stored: dict[str, Any], version: int) -> ArchiveHeader:
    """Reverse `encode_header`, for an archive of that version."""
    materials = whole_number("materials", stored["materials"], 0, _MAX_INTEGER)
    scale = None
    if stored["scale"] is not None or materials:  # only an empty index may lack a scale
        scale = _decode_scale(stored["scale"], version)
    if version == FIRST_FORMAT:
        asked_scale = str(scale or "auto")
        stored = stored | {"detector": "classic", "model": None, "optional": {}}
    else:
        asked_scale = str(parse_scale(stored["asked_scale"]) or "auto")
    detector = stored["detector"]
    if detector is not None or materials:
        require_choice("The detector", detector, get_args(Detector))
    if stored["model"] is not None and not _SHA_256.fullmatch(stored["model"]):
        raise DamagedFile("its model is not a SHA-256")
    settings = Settings(
        window=whole_number("window", stored["window"], default.MIN_WINDOW, default.MAX_WINDOW),
        windows=whole_number("windows", stored["windows"], default.K, _MAX_INTEGER),
        scale=asked_scale,
        detector=detector,
        optional=plain_metadata(stored["optional"]),
        format=version,
        boundary_rule=whole_number("boundary_rule", stored["boundary_rule"]),
    )
    return ArchiveHeader(settings, Basis(version, detector, stored["model"], scale), materials)


def attachment_names(stored: dict[str, Any]) -> list[str]:
    """Return the names of the attachments that a material's description lists."""
    names = stored.get("attachments", [])
    if not isinstance(names, list) or not all(map(_ATTACHMENT_NAME.fullmatch, names)):
        raise DamagedFile("its attachments are not a list of names")
    return sorted(set(names))


def decode_description(
    stored: dict[str, Any], windows: Packed, attachments: Mapping[str, bytes]
) -> ArchivedMaterial:
    """Reverse `encode_description`, checking also that its values fit `windows`."""
    name = stored["name"]
    require_name(name)
    files = stored["files"]
    stored_origins = stored["origins"]
    if not isinstance(files, list) or not all(map(_is_file_name, files)):
        raise DamagedFile("its files are not a list of names")
    if not stored["windows"] == len(stored_origins) == len(windows):
        raise DamagedFile(f"the windows and origins of {name!r} differ in number")
    has_pictures = bool(pictures_digest(attachments))
    if not (len(windows) or has_pictures):
        raise DamagedFile(f"{name!r} holds too few windows")
    fewest = min(len(windows), 1)
    independent = whole_number("independent", stored["independent"], fewest, len(windows))
    if any(len(stored_origin) != _ORIGIN_VALUES for stored_origin in stored_origins):
        raise DamagedFile(f"an origin of {name!r} does not have {_ORIGIN_VALUES} values")
    origins = tuple(_origin(files, *stored_origin) for stored_origin in stored_origins)

    stored_fields = stored.get("fields", fields_by_file(origins))
    if len(stored_fields) != len(windows):
        raise DamagedFile(f"the windows and fields of {name!r} differ in number")
    fields = tuple(whole_number("A field", field, 0, _MAX_INTEGER) for field in stored_fields)

    sample = Sample(windows, origins, fields, independent)
    stamps = [bytes.fromhex(stamp) for stamp in stored["stamps"]]
    metadata = plain_metadata(stored["metadata"])
    measured = decode_measured(stored.get("measured", {}))
    pictures = files * has_pictures
    return ArchivedMaterial(name, sample, metadata, stamps, attachments, pictures, measured)


def _decode_scale(stored: dict[str, Any], version: int) -> Scale:
    """Reverse `encode_scale`."""
    require_choice("The unit", stored["unit"], ("px", "um", "grain"))
    pixel_size = None if stored["pixel_size"] is None else _decode_length(stored["pixel_size"])
    magnification = None
    if version != FIRST_FORMAT and stored.get("magnification") is not None:
        magnification = parse_magnification(stored["magnification"])
    return Scale(stored["unit"], _decode_length(stored["size"]), pixel_size, magnification)


def _decode_length(value: object) -> float:
    """Return one of a scale's lengths, or raise if it is not a number in range."""
    return real_number("A length", value, _MIN_LENGTH, _MAX_LENGTH)


def _is_file_name(value: object) -> bool:
    """Return whether a value is text and not empty. Text that is not valid Unicode raises."""
    return isinstance(value, str) and len(value.encode()) > 0


def _origin(files: list[str], file: object, axis: Any, *numbers: object) -> Origin:
    """Return the origin whose stored values follow `files`, checking every one."""
    if axis is not None:
        require_choice("An axis", axis, ("z", "y", "x"))
    section, row, column, height, width = (
        None if number is None else whole_number("A position", number, 0, _MAX_INTEGER)
        for number in numbers
    )
    name = None if file is None else files[whole_number("A file", file, 0, len(files) - 1)]
    return Origin(name, axis, section, row, column, height, width)
