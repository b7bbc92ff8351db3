"""What the writer and the reader of an archive agree on."""

from dataclasses import dataclass

from msearch.common.units import Scale

KIND, VERSION = "msearch archive", 1
HEADER = "index.json"


@dataclass(frozen=True)
class Header:
    window: int
    windows: int
    boundary_rule: int
    scale: Scale | None
    """None if no material has fixed it."""
    materials: int


def member_of(number: int, extension: str) -> str:
    return f"materials/{number:06}.{extension}"
