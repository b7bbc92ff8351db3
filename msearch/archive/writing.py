"""Writes an archive, which appears under its name only once it is whole."""

import io
import json
import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, astuple
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from msearch._errors import InputError, reason
from msearch.archive.contents import HEADER, KIND, VERSION, Header, member_of
from msearch.storage.records import Record
from msearch.windows.sample import Sample


def write(path: Path, header: Header, materials: Iterable[tuple[Record, Sample]]) -> None:
    draft = path.with_name(f".msearch-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            with ZipFile(file, "w") as archive:
                start = {"kind": KIND, "version": VERSION}
                _put(archive, HEADER, json.dumps(start | asdict(header), indent=2).encode())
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


def _description(record: Record, sample: Sample) -> bytes:
    material = record.material
    files = {file: number for number, file in enumerate(material.files)}
    origins = [[files.get(each.file or ""), *astuple(each)[1:]] for each in sample.origins]
    stamps = sorted(each.hex() for each in record.stamps)
    return json.dumps(material.to_dict() | {"origins": origins, "stamps": stamps}).encode()


def _put(archive: ZipFile, name: str, content: bytes) -> None:
    """With no date, so that one index always gives the same bytes."""
    member = ZipInfo(name)
    member.external_attr = 0o644 << 16
    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=1)
