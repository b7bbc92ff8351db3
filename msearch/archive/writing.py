"""Writes an archive, which appears under its name only once it is whole."""

import io
import json
import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from msearch.archive.contents import HEADER, KIND, VERSION, Header, member_of
from msearch.common.errors import InputError, reason
from msearch.storage.record_format import encode_material, encode_origins, encode_scale
from msearch.storage.records import Record
from msearch.windows.sample import Sample


def write(path: Path, header: Header, materials: Iterable[tuple[Record, Sample]]) -> None:
    draft = path.with_name(f".msearch-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            with ZipFile(file, "w") as archive:
                _put(archive, HEADER, _encode_header(header))
                for number, (record, sample) in enumerate(materials):
                    _put(archive, member_of(number, "json"), _description(record, sample))
                    np.save(windows := io.BytesIO(), sample.windows)
                    _put(archive, member_of(number, "npy"), windows.getvalue())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {reason(error)}. Use another path.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _encode_header(header: Header) -> bytes:
    stored = {
        "kind": KIND,
        "version": VERSION,
        "window": header.window,
        "windows": header.windows,
        "boundary_rule": header.boundary_rule,
        "scale": encode_scale(header.scale) if header.scale else None,
        "materials": header.materials,
    }
    return json.dumps(stored, indent=2).encode()


def _description(record: Record, sample: Sample) -> bytes:
    stored = {
        **encode_material(record.material),
        "origins": encode_origins(sample.origins, record.material.files),
        "stamps": sorted(stamp.hex() for stamp in record.stamps),
    }
    return json.dumps(stored).encode()


def _put(archive: ZipFile, name: str, content: bytes) -> None:
    """With no date, so that one index always gives the same bytes."""
    member = ZipInfo(name)
    member.external_attr = 0o644 << 16
    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=1)
