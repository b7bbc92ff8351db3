"""A mask is saved here, as a black and white picture."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msearch.common.errors import InputError
from msearch.report.safe_overwrite import CREATOR, require_replaceable, save

if TYPE_CHECKING:
    from msearch.grains.boundary import Mask


def save_mask(path: Path, mask: Mask) -> None:
    """Write a PNG that is white where a mask is True."""
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    require_mask_path(path)
    metadata = PngInfo()
    metadata.add_text("Creator", CREATOR)
    save(path, partial(Image.fromarray(mask).convert("L").save, pnginfo=metadata))


def require_mask_path(path: Path) -> None:
    """Raise `InputError` unless `path` has the extension of a PNG, and may be overwritten."""
    if path.suffix.lower() != ".png":
        raise InputError(f"{path} cannot hold a mask. Use .png.")
    require_replaceable(path)
