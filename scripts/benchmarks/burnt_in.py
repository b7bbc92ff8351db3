"""Seeded scale bars in many styles, and lookalikes that are none, drawn on a given picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font
from PIL import Image, ImageDraw, ImageFont

from benchmarks.rendering import Picture, compressed

Colour = tuple[int, int, int]
#: Left, top, right and bottom, of which the last two lie just outside.
Box = tuple[int, int, int, int]

SHAPES = ("plain", "I-shaped", "bracket", "ruler", "segmented", "hollow", "gap", "ticks")
GROUNDS = ("bare", "box", "framed box", "translucent box", "halo", "data bar")
LOOKALIKES = ("scratch", "twin", "lamellae", "caption")

BLACK, WHITE = (0, 0, 0), (255, 255, 255)
#: Inks that show on a dark ground, and on a pale one.
PALE_INKS = (WHITE, WHITE, WHITE, (255, 255, 0), (0, 255, 0), (0, 255, 255))
DARK_INKS = (BLACK, BLACK, BLACK, (255, 0, 0), (0, 0, 255), (40, 40, 40))
NUMBERS = ("1", "2", "5", "10", "20", "50", "100", "200", "500", "25", "30", "40", "250", "300")
DECIMALS = ("0.5", "0,5", "2.5", "0.2", "1.0", "10.0", "5.00", "1,5")
MICRONS_PER_UNIT = {"µm": 1.0, "μm": 1.0, "um": 1.0, "nm": 1e-3, "mm": 1e3}
FIELDS = ("WD 10 mm", "HFW 50 µm", "15 kV", "x500", "WD = 8.5 mm", "SE", "Mag = 2.00 K X")


@dataclass(frozen=True)
class Drawn:
    picture: Picture
    pixel_size: float
    box: Box
    """Of the bar, its label and any opaque box behind them."""
    shape: str
    ground: str
    description: str


def bundled_fonts(*patterns: str) -> list[Path]:
    """Those of Matplotlib's fonts whose names match."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    paths = (path for pattern in patterns for path in folder.glob(f"{pattern}.ttf"))
    return sorted(path for path in paths if "Display" not in path.name)


def with_bar(
    background: Picture,
    fonts: Sequence[Path],
    seed: int,
    *,
    shape: str | None = None,
    ground: str | None = None,
    label: str | None = None,
    degrade: bool = True,
) -> Drawn:
    """What is not given is drawn by lot. With a `label`, the pixel size is for a bar of 1 µm."""
    rng = np.random.default_rng(seed)
    image = Image.fromarray(background).convert("RGB")
    shape = shape or str(rng.choice(SHAPES))
    ground = ground or ("data bar" if shape == "ticks" else str(rng.choice(GROUNDS)))
    size = max(12, round(image.width * rng.uniform(0.016, 0.042)))
    font_file = fonts[int(rng.integers(len(fonts)))]
    font = ImageFont.truetype(font_file, size)
    text, microns = _label(rng) if label is None else (label, 1.0)
    if not FT2Font(str(font_file)).get_char_index(ord("μ")):
        text = text.replace("μ", "µ")  # the font has the micro sign, but no Greek
    length = max(60, round(image.width * rng.uniform(0.08, 0.3)))
    place = "gap" if shape == "gap" else str(rng.choice(["over"] * 3 + ["under"] * 2 + ["beside"]))
    if shape == "gap":
        length = max(length, round(font.getlength(text)) + 4 * size)
    marks, second_ink = _marks(rng, shape, place, length, text, font)

    padding = round(size * rng.uniform(0.3, 0.9))
    width, height = marks.width + 2 * padding, marks.height + 2 * padding
    if ground == "data bar":
        image, left, top, ink = _add_data_bar(rng, image, width, height, font, shape == "ticks")
    else:
        inset = round(image.width * rng.uniform(0, 0.04))
        left = int(rng.choice([inset, image.width - width - inset]))
        top = int(rng.choice([inset, image.height - height - inset]))
        ink = _add_ground(rng, image, (left, top, left + width, top + height), ground)
    corner = left + padding, top + padding
    opposite = WHITE if ink in DARK_INKS else BLACK
    if ground == "halo":
        for across, down in np.ndindex(3, 3):
            image.paste(opposite, (corner[0] + across - 1, corner[1] + down - 1), marks)
    image.paste(opposite, corner, second_ink)
    image.paste(ink, corner, marks)

    zoom = rng.uniform(0.7, 1.5) if degrade and rng.random() < 0.3 else 1.0
    resized = image.resize((round(image.width * zoom), round(image.height * zoom)))
    zoom = resized.width / image.width
    quality = int(rng.integers(60, 96)) if degrade and rng.random() < 0.6 else None
    picture = np.asarray(resized) if quality is None else compressed(np.asarray(resized), quality)
    if ground not in ("box", "framed box"):
        left, top, (width, height) = *corner, marks.size
    left, top, right, bottom = (round(x * zoom) for x in (left, top, left + width, top + height))
    description = (
        f"{shape}, {ground}, {text!r} {place} in {font_file.stem} {size}, {length} px, ink {ink}, "
        f"zoom {zoom:.2f}, JPEG {quality}"
    )
    box = left, top, right, bottom
    return Drawn(picture, microns / (length * zoom), box, shape, ground, description)


def with_lookalike(background: Picture, fonts: Sequence[Path], seed: int, kind: str) -> Picture:
    """With level, straight features that are no scale bar, or with a length that has no bar."""
    rng = np.random.default_rng(seed)
    image = Image.fromarray(background).convert("RGB")
    draw = ImageDraw.Draw(image)
    length = round(image.width * rng.uniform(0.08, 0.4))
    left = int(rng.integers(5, image.width - length - 5))
    top = int(image.height * rng.uniform(0.05, 0.85))
    shade = int(rng.choice([0, 30, 70, 220, 255]))
    thickness = int(rng.integers(1, 4) if kind == "scratch" else rng.integers(4, 12))
    if kind == "caption":
        font = ImageFont.truetype(fonts[int(rng.integers(len(fonts)))], max(12, image.width // 35))
        draw.text((left, top), f"(a) d = {_label(rng)[0]}", (shade,) * 3, font)
    else:
        for row in range(7 if kind == "lamellae" else 1):
            start, y = left + int(rng.integers(0, 20)), top + 2 * row * thickness
            draw.rectangle((start, y, left + length, y + thickness - 1), (shade,) * 3)
    return compressed(np.asarray(image), int(rng.integers(70, 100)))


def _label(rng: np.random.Generator) -> tuple[str, float]:
    """The text, and the length that it gives in µm."""
    number = str(rng.choice(DECIMALS if rng.random() < 0.2 else NUMBERS))
    unit = str(rng.choice(list(MICRONS_PER_UNIT), p=[0.35, 0.15, 0.15, 0.2, 0.15]))
    space = " " if rng.random() < 0.75 else ""
    return number + space + unit, float(number.replace(",", ".")) * MICRONS_PER_UNIT[unit]


def _marks(
    rng: np.random.Generator,
    shape: str,
    place: str,
    length: int,
    text: str,
    font: ImageFont.FreeTypeFont,
) -> tuple[Image.Image, Image.Image]:
    """Masks of the bar with its label, and of the segments in the opposite ink."""
    size = round(font.size)
    bar, second = _bar(rng, shape, length, size)
    text_left, text_top, text_right, text_bottom = map(round, font.getbbox(text))
    text_width, text_height = text_right - text_left, text_bottom - text_top
    space = max(2, round(size * rng.uniform(0.15, 0.6)))
    x = round((bar.width - text_width) * rng.choice([0.5, 0.5, 0.5, 0, 1]))
    y = (bar.height - text_height) // 2
    if place == "gap":
        x = (bar.width - text_width) // 2
        bar.paste(0, (x - space, 0, x + text_width + space, bar.height))
    elif place == "beside":
        x = int(rng.choice([bar.width + 2 * space, -text_width - 2 * space]))
    else:
        y = bar.height + space if place == "under" else -text_height - space

    left, top = min(0, x), min(0, y)
    extent = max(bar.width, x + text_width) - left, max(bar.height, y + text_height) - top
    marks, second_ink = Image.new("L", extent), Image.new("L", extent)
    marks.paste(bar, (-left, -top))
    second_ink.paste(second, (-left, -top))
    ImageDraw.Draw(marks).text((x - left - text_left, y - top - text_top), text, 255, font)
    return marks, second_ink


def _bar(
    rng: np.random.Generator, shape: str, length: int, size: int
) -> tuple[Image.Image, Image.Image]:
    """Masks of a bar in its two inks. Ticks are centred on the ends, or lie within them."""
    line = max(1, round(size * rng.uniform(0.04, 0.14)))
    if shape in ("plain", "segmented", "hollow"):
        thinnest = 0.1 if shape == "plain" else 0.3
        height = max(2, round(size * rng.uniform(thinnest, 0.55)))
        ink = np.ones((height, length), bool)
        second = np.zeros_like(ink)
        if shape == "hollow":
            ink[line:-line, line:-line] = False
        elif shape == "segmented":
            second[:] = np.arange(length) * int(rng.choice([4, 5])) // length % 2
            if rng.random() < 0.7:  # outlined
                second &= np.pad(ink[1:-1, 1:-1], 1)
            elif second[0, -1]:  # an end in the colour of a box would not show
                second[:] = np.arange(length) * 5 // length % 2
            ink &= ~second
    elif shape == "ticks":
        line = min(line + 1, length // 40 + 1)
        ink = np.zeros((max(3, size // 3), length + line), bool)
        second = np.zeros_like(ink)
        for x in np.linspace(0, length, 11).round().astype(int):
            ink[:, x : x + line] = True
    else:
        height = line + 2 * max(2, round(size * rng.uniform(0.15, 0.4)))
        width = length + line * int(rng.integers(2))
        ink = np.zeros((height, width), bool)
        second = np.zeros_like(ink)
        row = height - line if shape in ("bracket", "ruler") else (height - line) // 2
        ink[row : row + line] = True
        if shape != "gap" or rng.random() < 0.7:
            ink[:, :line] = ink[:, -line:] = True
        else:
            ink[:, length:] = False
        if shape == "ruler":
            for x in np.linspace(0, width - line, int(rng.choice([3, 6, 11]))).astype(int):
                ink[height // 3 :, x : x + line] = True
    return Image.fromarray(ink).convert("L"), Image.fromarray(second).convert("L")


def _add_ground(rng: np.random.Generator, image: Image.Image, box: Box, ground: str) -> Colour:
    """Draw any box, and return an ink that shows on it."""
    is_pale = bool(np.asarray(image.crop(box).convert("L")).mean() > 128)
    if "box" in ground:
        is_pale = rng.random() < 0.6
        opacity = 170 if ground == "translucent box" else 255
        image.paste(WHITE if is_pale else BLACK, box, Image.new("L", image.crop(box).size, opacity))
    ink = (DARK_INKS if is_pale else PALE_INKS)[rng.integers(len(DARK_INKS))]
    if ground == "framed box":
        outline = box[0], box[1], box[2] - 1, box[3] - 1
        ImageDraw.Draw(image).rectangle(outline, outline=ink, width=int(rng.integers(1, 3)))
    return ink


def _add_data_bar(
    rng: np.random.Generator,
    image: Image.Image,
    width: int,
    height: int,
    font: ImageFont.FreeTypeFont,
    is_black: bool,
) -> tuple[Image.Image, int, int, Colour]:
    """Return the picture over a strip of other figures, the corner left free in it, and the ink."""
    size = round(font.size)
    paper, ink = (BLACK, WHITE) if rng.random() < 0.6 or is_black else (WHITE, BLACK)
    rows = max(height, 3 * size)
    whole = Image.new("RGB", (image.width, image.height + rows), paper)
    whole.paste(image)
    draw = ImageDraw.Draw(whole)
    left = int(rng.choice([4, (image.width - width) // 2, image.width - width - 4]))
    is_ruled = rng.random() < 0.4
    if is_ruled:
        draw.rectangle((0, image.height, whole.width - 1, whole.height - 1), outline=ink)
        for x in left, left + width:
            draw.line((x, image.height, x, whole.height), ink)
    for start, stop in (size // 2, left - size), (left + width + size, image.width):
        for row in 0.2, 1.6:
            x = start
            for field in map(str, rng.permutation(FIELDS)):
                if x + font.getlength(field) < stop:
                    draw.text((x, image.height + row * size), field, ink, font)
                    x += round(font.getlength(field)) + 2 * size
    return whole, left, image.height + (rows - height) // 2, ink
