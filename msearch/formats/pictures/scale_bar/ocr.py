"""Find lines of text and read them, with the PP-OCR models that the RapidOCR package carries.

The models are run directly, and RapidOCR is never imported. So nothing can be downloaded, OpenCV
and GEOS are not loaded, and each character comes with its own confidence.
"""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from msearch.common.errors import MsearchError
from msearch.common.onnx_models import Model
from msearch.formats.pictures.scale_bar.canvas import WHITE, Bytes, Reals, Rectangle, runs_of

_DETECTOR_FILE = "PP-OCRv6_det_small.onnx"
_RECOGNISER_FILE = "PP-OCRv6_rec_small.onnx"
_REMEDY = "Install it with: pip install --force-reinstall --no-deps 'rapidocr>=3.10,<3.11'."

# Origin: the models' design, and RapidOCR's settings for them.

#: The sides of the detector's input are multiples of this, in pixels.
_DETECTOR_STEP = 32
#: A pixel is in the core of a line above this probability, and a core counts above this mean.
_MIN_PIXEL_PROBABILITY = 0.3
_MIN_LINE_PROBABILITY = 0.5
#: A core grows on each side by this multiple of its area over its perimeter.
_UNCLIP_RATIO = 1.6
#: Least height of a core, in pixels of the detector's input.
_MIN_CORE_ROWS = 3
#: Height of the recogniser's input, and its least width, in pixels.
_LINE_HEIGHT = 48
_MIN_LINE_WIDTH = 160

#: Characters that look alike, after the one that stands for them all. No picture of grains has a
#: bar in picometres, so a p or a y is a µ.
_LOOKALIKES = ("µμuUpy", "0Oo", "1lI", ".,·", "mM", "nN")


@dataclass(frozen=True)
class Character:
    """A character, the probability that it is read rightly, and its x as a share of its line."""

    text: str
    confidence: float
    position: float


def find_lines(pixels: Bytes, zoom: float) -> list[Rectangle]:
    """Return the rectangles that hold lines of text. They are looked for at this magnification."""
    rows, columns = pixels.shape[:2]
    height, width = (
        max(1, round(side * zoom / _DETECTOR_STEP)) * _DETECTOR_STEP for side in (rows, columns)
    )
    probability = _model(_DETECTOR_FILE).run(_as_input(pixels, height, width))[0, 0]
    cores, _ = ndimage.label(probability > _MIN_PIXEL_PROBABILITY)
    lines = []
    for number, (down, across) in enumerate(ndimage.find_objects(cores), 1):
        core = cores[down, across] == number
        core_rows, core_columns = core.shape
        is_likely = probability[down, across][core].mean() > _MIN_LINE_PROBABILITY
        if is_likely and core_rows >= _MIN_CORE_ROWS:
            margin = _UNCLIP_RATIO * core.size / (2 * (core_rows + core_columns))
            lines.append(
                Rectangle(
                    round((down.start - margin) * rows / height),
                    round((down.stop + margin) * rows / height),
                    round((across.start - margin) * columns / width),
                    round((across.stop + margin) * columns / width),
                )
            )
    return lines


def read_line(pixels: Bytes) -> list[Character]:
    """Return the characters in a picture of one line of text. Lookalikes come back as one."""
    rows, columns = pixels.shape[:2]
    width = max(1, round(columns * _LINE_HEIGHT / rows))
    padding = max(0, _MIN_LINE_WIDTH - width)
    batch = np.pad(_as_input(pixels, _LINE_HEIGHT, width), [(0, 0), (0, 0), (0, 0), (0, padding)])
    model = _model(_RECOGNISER_FILE)
    probabilities = model.run(batch)[0]
    alphabet, groups = _alphabet(model)
    for first, *others in groups:
        probabilities[:, first] += probabilities[:, others].sum(axis=1)
        probabilities[:, others] = 0

    # Each step along the line gives a character or a blank, and repeats are one character (CTC).
    best = probabilities.argmax(axis=1)
    step_share = (width + padding) / width / len(best)
    characters = [
        Character(
            alphabet[code],
            float(probabilities[start:stop, code].max()),
            (start + stop) / 2 * step_share,
        )
        for code in np.unique(best[best > 0]).tolist()
        for start, stop in runs_of(best == code).tolist()
    ]
    return sorted(characters, key=lambda character: character.position)


def _model(file_name: str) -> Model:
    """Return one of the models in RapidOCR's folder, which is found without importing it."""
    spec = find_spec("rapidocr")
    if spec is None or spec.origin is None:
        raise MsearchError(f"The package that reads scale bars, rapidocr, is missing. {_REMEDY}")
    return Model(
        Path(spec.origin).parent / "models" / file_name, None, "the scale bar reader", _REMEDY
    )


@cache
def _alphabet(model: Model) -> tuple[list[str], list[list[int]]]:
    """Return the character of each of the recogniser's outputs, and the outputs of lookalikes."""
    characters = model.metadata().get("character")
    if not characters:
        raise model.failure("lists no characters")
    alphabet = ["", *characters.removesuffix("\n").split("\n"), " "]
    groups = [
        [alphabet.index(character) for character in group if character in alphabet]
        for group in _LOOKALIKES
    ]
    return alphabet, groups


def _as_input(pixels: Bytes, height: int, width: int) -> Reals:
    """Return pixels as both models take them: a batch of one, in BGR, from -1 to 1."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    resized = np.asarray(image.resize((width, height), Image.Resampling.BICUBIC).convert("RGB"))
    planes = resized.transpose(2, 0, 1)[None, ::-1]
    return np.ascontiguousarray(planes / np.float32(WHITE / 2) - 1, np.float32)
