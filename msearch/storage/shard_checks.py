"""Tells whether several stores can be read as one, and names the cause if not."""

from collections.abc import Sequence
from typing import Any

from msearch.common.errors import InputError
from msearch.storage.record_format import MATERIAL_TABLE
from msearch.storage.settings import Basis, Settings
from msearch.storage.snapshot import Snapshot

#: Characters of a SHA-256 that a message shows.
_SHOWN_HASH = 12
#: The settings that no upgrade changes.
_FIXED_SETTINGS = ("window", "boundary rule", "statistics")


def require_compatible(shards: Sequence[Snapshot]) -> tuple[Settings, Basis, list[str]]:
    """Return the settings and the basis of all the shards, and any doubt. Raise if they differ.

    The default number of windows may differ, as it may among the materials of one index.
    """
    first = next((shard for shard in shards if shard.basis().scale), shards[0])
    expected = _compared_settings(first)
    for shard in shards:
        found = _compared_settings(shard)
        for name in dict.fromkeys([*found, *expected]):
            if found.get(name, "none") != expected.get(name, "none") and found.get(name) != "":
                raise _difference_error(name, (first, expected), (shard, found))

    scales = [scale for shard in shards if (scale := shard.basis().scale)]
    warnings = []
    if scales and scales[0].unit == "px" and len({scale.pixel_size for scale in scales}) > 1:
        warnings.append(
            f"The indexes were made from data of different pixel sizes. The scale is {scales[0]}, "
            "so they are compared as if at one magnification."
        )
    return first.settings(), first.basis(), warnings


def require_distinct_names(shards: Sequence[Snapshot]) -> None:
    """Raise if two shards hold materials of one name. Only keys are read, which is quick."""
    holders: dict[bytes, Snapshot] = {}
    for shard in shards:
        keys = list(shard.entries.keys_in(MATERIAL_TABLE))
        if shared := holders.keys() & keys:
            name, key = min((shard.entries[key]["name"], key) for key in shared)
            others = f", and {len(shared) - 1} more of one name" if len(shared) > 1 else ""
            raise InputError(
                f"The indexes in {holders[key].path} and {shard.path} both hold a material "
                f"{name!r}{others}. Remove it from one, or search them apart."
            )
        holders |= dict.fromkeys(keys, shard)


def _compared_settings(shard: Snapshot) -> dict[str, Any]:
    """Return what shards must agree on. It is "" for what an empty one has yet to settle."""
    settings, basis = shard.settings(), shard.basis()
    return {
        "window": f"{settings.window} px",
        "format": settings.format,
        "boundary rule": settings.boundary_rule,
        "statistics": settings.statistics,
        "scale": str(basis.scale or ""),
        "detector": basis.detector if basis.scale else "",
        "detector's weights": (basis.model or "none")[:_SHOWN_HASH] if basis.scale else "",
        **settings.optional,
    }


def _difference_error(name: str, *sides: tuple[Snapshot, dict[str, Any]]) -> InputError:
    """Return the error for two shards that differ in one setting."""
    first, second = (f"{_brief(found.get(name, 'none'))} in {shard.path}" for shard, found in sides)
    remedy = "Build one again" if name in _FIXED_SETTINGS else "Run 'msearch upgrade' on one"
    return InputError(
        f"The indexes differ in their {name}: {first}, and {second}. {remedy} with the other's "
        "settings, or search them apart."
    )


def _brief(setting: Any) -> str:
    """Return a setting in a few words."""
    if isinstance(setting, dict):
        return " ".join(str(value)[: 2 * _SHOWN_HASH] for value in setting.values())
    return str(setting)
