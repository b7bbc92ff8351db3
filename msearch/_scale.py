"""The magnification at which windows are cut. Imports nothing heavy."""

import re
from dataclasses import dataclass
from typing import Literal

from msearch._errors import InputError
from msearch._units import microns

GRAINS_A_WINDOW = 2.5  # typical diameters along its side


@dataclass(frozen=True)
class Scale:
    """A window's pixel is `size` pixels of the source, `size` µm, or a share of a grain."""

    unit: Literal["px", "um", "grain"]
    size: float = 1.0
    pixel_size: float | None = None
    """With "px", that of the data it was fixed for. Data that differs gets a warning."""

    def __str__(self) -> str:
        """As `parse_scale` takes it."""
        if self.unit == "grain":
            return "grain"
        return "native" if (self.unit, self.size) == ("px", 1) else f"{self.size:.12g}{self.unit}"

    def describe(self, window: int) -> str:
        side = f"{window * self.size:.4g}"
        spans = {
            "px": f"{side} px of a file",
            "um": f"{side} µm",
            "grain": f"{GRAINS_A_WINDOW} of each material's own grains",
        }
        return f"{self} (a window spans {spans[self.unit]})"


NATIVE, GRAIN = Scale("px"), Scale("grain")


def parse_scale(scale: object) -> Scale | None:
    """None for "auto", which leaves the choice to the data.

    >>> [str(parse_scale(each)) for each in ("500 nm", 0.5, "2px", "1px", "Grain", "auto")]
    ['0.5um', '0.5um', '2px', 'native', 'grain', 'None']
    """
    named = {"auto": None, "native": NATIVE, "grain": GRAIN}
    text = scale.strip().lower() if isinstance(scale, str) else ""
    if text in named:
        return named[text]
    try:
        if pixels := re.fullmatch(r"([\d.,e+-]+) *px", text):
            return Scale("px", microns(pixels[1]))
        return Scale("um", microns(scale))
    except InputError:
        raise InputError(
            f"{scale!r} is no scale. Use auto, native, grain, or what one pixel of a window "
            "spans, such as 0.5um or 2px."
        ) from None
