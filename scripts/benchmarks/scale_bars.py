"""Generated scale bars against their known scale, and pictures with no bar against none.

The reader's constants were set on bars with seeds under `FIRST_SEED`, which are not reported on.
"""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import font_manager
from PIL import Image

import msearch
from benchmarks import burnt_in, rendering
from benchmarks.burnt_in import Drawn
from benchmarks.rendering import Picture
from msearch.formats.pictures.scale_bar.calibrate import apply_scale_bar
from msearch.formats.pictures.scale_bar.search import find_scale_bar
from msearch.formats.pictures.to_raster import raster_from_pixels
from msearch.formats.raster import Raster
from msearch.formats.registry import load_file
from msearch.report.tables import table

BARS = 400
LOOKALIKES = 120
#: A pixel size is right within this share of the truth.
TOLERANCE = 0.02
#: A bar is masked if this share of its box is.
MASKED_SHARE = 0.99
OUTCOMES = ("right", "warned", "missed", "wrong in silence")
WIDTHS = (512, 640, 800, 1024, 1280, 1600, 2048)
FIRST_SEED = 1_000_000
#: Families that are used if installed, as by fonts-liberation, fonts-open-sans, fonts-lato,
#: fonts-crosextra-carlito and fonts-crosextra-caladea.
FAMILIES = ("Liberation", "OpenSans", "Lato-Regular", "Lato-Bold", "Carlito", "Caladea")


@dataclass(frozen=True)
class PictureSet:
    first_seed: int
    fonts: list[Path]
    measured: list[Path]

    def background(self, number: int) -> Picture:
        """A measured micrograph, a rendered one, a colour map or a drawing, of some width."""
        seed = self.first_seed + number
        rng = np.random.default_rng([seed, 1])
        width = int(rng.choice(WIDTHS))
        size = width, width * 3 // 4
        if self.measured and rng.random() < 0.65:
            with Image.open(self.measured[rng.integers(len(self.measured))]) as image:
                return np.asarray(image.convert("RGB").resize(size))
        labels = msearch.synthesize((384, 512), diameter=rng.uniform(15, 60), seed=seed)
        style = str(rng.choice([*rendering.STYLES, "colour map", "drawing"]))
        if style == "colour map":
            picture = rng.integers(0, 256, (labels.max() + 1, 3), np.uint8)[labels]
        elif style == "drawing":
            picture = np.where(rendering.drawing(labels, 2), 0, 255).astype(np.uint8)
        else:
            return np.asarray(
                Image.fromarray(rendering.micrograph(labels, style, seed)).resize(size)
            )
        return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.NEAREST))

    def bar(self, number: int) -> Drawn:
        return burnt_in.with_bar(self.background(number), self.fonts, self.first_seed + number)

    def lookalike(self, number: int) -> Picture:
        kind = burnt_in.LOOKALIKES[number % len(burnt_in.LOOKALIKES)]
        seed = self.first_seed + number
        return burnt_in.with_lookalike(self.background(number), self.fonts, seed, kind)


def held_out_set(samples: Path | None, seed: int = 0) -> PictureSet:
    steels = "collections/steels/SUJ2QT", "collections/steels/SUS304"
    others = "collections/uhcs/network", "collections/uhcs/spheroidite", "micrographs/tbm/images"
    installed = sorted(map(Path, font_manager.findSystemFonts()))
    fonts = [path for path in installed if path.name.startswith(FAMILIES)]
    fonts += burnt_in.bundled_fonts("DejaVuSerif*")
    return PictureSet(FIRST_SEED + 1000 * seed, fonts, _first_pictures(samples, *steels, *others))


def run(samples: Path | None, seed: int) -> None:
    pictures = held_out_set(samples, seed)
    print(f"\nScale bars in {len(pictures.fonts)} fonts; right is within {TOLERANCE:.0%}")
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for drawn in map(pictures.bar, range(BARS)):
        outcome, is_masked = judge(drawn)
        for group in drawn.shape, drawn.ground, "all":
            counts[group].update({"bars": 1, outcome: 1, "masked": is_masked})
    columns = "bars", *OUTCOMES, "masked"
    rows = [
        {"style": group} | {column: str(counts[group][column]) for column in columns}
        for group in (*burnt_in.SHAPES, *burnt_in.GROUNDS, "all")
    ]
    print(table(rows))

    lookalikes = map(pictures.lookalike, range(LOOKALIKES))
    invented = sum(find_scale_bar(picture) is not None for picture in lookalikes)
    print(f"\nBars found in {LOOKALIKES} pictures of lookalikes: {invented}")
    if samples:
        print("\nSample pictures in which a bar is found")
        print(table(list(_bars_in_samples(samples))))
    print("\nProcessor time for a picture with no bar")
    print(table([_timing(side) for side in (2000, 8000)]))


def judge(drawn: Drawn) -> tuple[str, bool]:
    """One of `OUTCOMES`, and whether the bar with its label and box is masked or cropped."""
    raster, keep = apply_scale_bar(raster_from_pixels(drawn.picture[None], None, None), "auto")
    left, top, right, bottom = drawn.box
    kept = np.ones(raster.values.shape[1:3], bool) if keep is None else keep
    left_over = kept[max(0, top - raster.top) : max(0, bottom - raster.top), left:right].sum()
    is_masked = bool(left_over <= (1 - MASKED_SHARE) * (right - left) * (bottom - top))
    if not raster.spacing:
        return "warned" if raster.warnings else "missed", is_masked
    error = abs(raster.spacing.x / drawn.pixel_size - 1)
    if error <= TOLERANCE:
        return "right", is_masked
    admitted = re.search(r"may be off by ([\d.]+)%", " ".join(raster.warnings))
    is_admitted = admitted and error <= float(admitted[1]) / 100 + TOLERANCE
    return "warned" if is_admitted else "wrong in silence", is_masked


def sample_pictures(folder: Path) -> list[Path]:
    suffixes = ".png", ".jpg", ".tif", ".bmp"
    return sorted(path for path in folder.rglob("*") if path.suffix in suffixes)


def _first_pictures(samples: Path | None, *folders: str) -> list[Path]:
    """Five from each folder, so that each counts alike."""
    if samples is None:
        return []
    return [path for folder in folders for path in sample_pictures(samples / folder)[:5]]


def _bars_in_samples(samples: Path) -> Iterator[dict[str, str]]:
    paths = sample_pictures(samples)
    for path in paths:
        raster = load_file(path)
        assert isinstance(raster, Raster)
        bar = find_scale_bar(raster.values[0] if raster.uncropped is None else raster.uncropped)
        if bar:
            yield {
                f"of {len(paths)}": path.name,
                "bar": f"{bar.text} over {bar.length:.1f} px",
                "µm by bar": f"{bar.microns / bar.length:.4g}" if bar.microns else "",
                "µm by metadata": f"{raster.spacing.x:.4g}" if raster.spacing else "",
            }


def _timing(side: int) -> dict[str, str]:
    labels = msearch.synthesize((1000, 1000), diameter=40, seed=1)
    row = {"side": str(side)}
    for style in "etched", "colour":
        tile = np.atleast_3d(rendering.micrograph(labels, style))
        picture = np.tile(tile, (side // 1000, side // 1000, 1))
        start = time.process_time()
        find_scale_bar(picture)
        row[style] = f"{1000 * (time.process_time() - start):.0f} ms"
    return row
