"""The records that concern a whole store: its format, its settings and the basis of its windows.

Every key and field name here is bytes on disk, as docs/architecture.md describes them.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msearch.common.defaults import Detector
from msearch.common.errors import DamagedIndex, StoreError
from msearch.common.units import Scale
from msearch.grains import boundary
from msearch.storage.record_format import TOTALS_KEY, Entries
from msearch.windows.features import statistics

#: The version of the format that new stores get. A newer one is refused.
FORMAT = 2
#: The format of version 0.1. A store keeps it until it is upgraded.
FIRST_FORMAT = 1

FORMAT_KEY = b"#format"
SETTINGS_KEY = b"#settings"
#: Format 1 keeps its scale under the first key, and format 2 its `Basis` under the second. So a
#: program of format 1 that has a store open while it is upgraded stops with an error, and does not
#: go on reading micrographs in the old way.
SCALE_KEY = b"#scale"
BASIS_KEY = b"#basis"

_FORMAT_1_SETTINGS = {"window", "windows", "scale", "boundary_rule", "statistics"}
_FORMAT_2_SETTINGS = {*_FORMAT_1_SETTINGS, "detector", "optional"}


@dataclass(frozen=True)
class Settings:
    """What an index was made with. Only an upgrade changes it, and never the two counts."""

    #: Side of a window, in pixels.
    window: int
    #: Default number of windows for a material.
    windows: int
    #: The scale as it was asked for, such as "auto". The first material fixes the actual one.
    scale: str
    #: The detector that was asked for. If none was, the first material fixes it.
    detector: Detector | None = None
    #: Settings that a program may pass over, by name and in JSON's types. All are kept.
    optional: dict[str, Any] = field(default_factory=dict)
    #: Version of the format.
    format: int = FORMAT
    #: Version of the rule that finds boundaries.
    boundary_rule: int = boundary.VERSION
    #: Version of the statistics of a window.
    statistics: int = statistics.VERSION


@dataclass(frozen=True)
class Basis:
    """How the windows of an index are made. The first material fixes it, until an upgrade."""

    #: Version of the format.
    format: int
    #: None while the index is empty, unless one was asked for.
    detector: Detector | None
    #: The SHA-256 of the learned detector's weights. None for the classic one, and while empty.
    model: str | None = None
    #: None until the first material fixes it.
    scale: Scale | None = None

    def agrees_with(self, other: "Basis") -> bool:
        """Return whether windows that were made on the two can be stored together."""
        first, second = (
            (basis.format, basis.detector, basis.model, str(basis.scale)) for basis in (self, other)
        )
        return first == second


def read_settings(entries: Entries) -> Settings:
    """Return a store's settings, or raise if this program is too old for them."""
    path = entries.path
    version = entries[FORMAT_KEY]
    if version > FORMAT:
        raise StoreError(
            f"The index in {path} has format {version}, newer than this program's {FORMAT}. "
            "Upgrade msearch."
        )
    settings = _decode_settings(entries[SETTINGS_KEY], version, path)
    for name, stored_version, known_version in (
        ("boundary_rule", settings.boundary_rule, boundary.VERSION),
        ("statistics", settings.statistics, statistics.VERSION),
    ):
        if stored_version > known_version:
            raise StoreError(
                f"The index in {path} has a newer {name} than this program's. Upgrade msearch."
            )
    return settings


def write_settings(entries: Entries, settings: Settings) -> None:
    """Write a store's format and settings."""
    body: dict[str, Any] = {
        "window": settings.window,
        "windows": settings.windows,
        "scale": settings.scale,
        "boundary_rule": settings.boundary_rule,
        "statistics": settings.statistics,
    }
    if settings.format != FIRST_FORMAT:
        body |= {"detector": settings.detector, "optional": settings.optional}
    entries[FORMAT_KEY] = settings.format
    entries[SETTINGS_KEY] = body


def read_basis(entries: Entries) -> Basis:
    """Return a store's basis. One with materials must have fixed it."""
    settings = read_settings(entries)
    key = SCALE_KEY if settings.format == FIRST_FORMAT else BASIS_KEY
    if key not in entries and entries[TOTALS_KEY] == [0, 0]:
        return Basis(settings.format, settings.detector)
    body = entries[key]
    if settings.format == FIRST_FORMAT:
        return Basis(settings.format, "classic", None, _decode_scale(body))
    return Basis(settings.format, body["detector"], body["model"], _decode_scale(body["scale"]))


def write_basis(entries: Entries, basis: Basis) -> None:
    """Fix a store's basis. One with no scale leaves that to the next material."""
    for key in SCALE_KEY, BASIS_KEY:
        entries.transaction.delete(key)
    if basis.scale is None:
        return
    scale = encode_scale(basis.scale, basis.format)
    if basis.format == FIRST_FORMAT:
        entries[SCALE_KEY] = scale
    else:
        entries[BASIS_KEY] = {"scale": scale, "detector": basis.detector, "model": basis.model}


def encode_scale(scale: Scale, version: int) -> dict[str, Any]:
    """Return a scale as that version of the format stores it, in an index and in an archive."""
    body = {"unit": scale.unit, "size": scale.size, "pixel_size": scale.pixel_size}
    return body if version == FIRST_FORMAT else body | {"magnification": scale.magnification}


def _decode_scale(body: dict[str, Any]) -> Scale:
    """Reverse `encode_scale`."""
    return Scale(body["unit"], body["size"], body["pixel_size"], body.get("magnification"))


def _decode_settings(body: dict[str, Any], version: int, path: Path) -> Settings:
    """Decode the body under `SETTINGS_KEY`, for the index of that format in `path`."""
    if body.keys() != (_FORMAT_1_SETTINGS if version == FIRST_FORMAT else _FORMAT_2_SETTINGS):
        raise DamagedIndex(path, f"its settings are not those of format {version}")
    return Settings(
        window=body["window"],
        windows=body["windows"],
        scale=body["scale"],
        detector=body.get("detector", "classic"),
        optional=body.get("optional", {}),
        format=version,
        boundary_rule=body["boundary_rule"],
        statistics=body["statistics"],
    )
