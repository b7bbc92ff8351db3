"""Makes the tutorial's practice micrographs, and the manual's outputs and pictures from them.

    python scripts/tutorial.py practice    writes the micrographs into the folder "practice"
    python scripts/tutorial.py --refresh   runs the manual's examples and updates docs/

Refreshing needs the `test` extra, and Chromium on the PATH for the picture of the report.
"""

import contextlib
import itertools
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import click
import numpy as np
from benchmarks.oriented import oriented_map
from benchmarks.rendering import micrograph
from click.testing import CliRunner
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

import msearch
from msearch.cli import main as msearch_command

DOCS = Path(__file__).resolve().parents[1] / "docs"

#: The pages with examples, in the order in which they run. All share one practice folder.
PAGES = (
    "tutorial.md",
    "reading.md",
    "building.md",
    "searching.md",
    "exploring.md",
    "comparing.md",
    "measuring.md",
    "crystallography.md",
    "screening.md",
    "shards.md",
)

#: An example in a ``console`` block: the command after "$ msearch", and the output below it.
EXAMPLE = re.compile(r"^\$ msearch (?P<command>.*)\n(?P<output>(?:(?!\$ |```).*\n)*)", re.MULTILINE)

#: Each material's mean grain diameter in µm, its elongation, and an invented yield strength in MPa.
MATERIALS = {"annealed": (32, 1, 240), "normalised": (22, 1, 310), "rolled": (24, 2, 420)}

#: The width of a pixel in µm, at each magnification.
PIXEL_SIZES = {100: 1.0, 200: 0.5}

#: The length of the one scale bar, in µm.
BAR_MICRONS = 50

#: The grain diameters in the strips of a heat-affected zone, and the columns that each spans.
WELD_STRIPS = {46: (0, 170), 11: (170, 280)}

#: The rows and columns of a micrograph.
SHAPE = (600, 800)

#: The file that an example writes, and the name of its copy in docs/figures.
PICTURES = {
    "rolled-200x.jpg.inspect.png": "inspection.png",
    "manifest.csv.inspect.png": "contact-sheet.png",
    "report.png": "report.png",
    "matches.png": "matches.png",
    "comparison.png": "comparison.png",
    "plan.png": "plan.png",
    "sizes.png": "sizes.png",
    "poles.png": "poles.png",
    "screening.png": "screening.png",
    "map.png": "map.png",
    "page.png": "page.png",
}

#: The greatest width of a picture in the manual, in pixels.
PICTURE_WIDTH = 900

#: The width at which a report is photographed, which puts the query and three matches in a row.
REPORT_WIDTH = 960


def write_practice_files(folder: Path) -> None:
    """Write two fields of each material, their manifest, and the files of the guides' examples."""
    rows = ["path,material,pixel size (um),yield_mpa"]
    for material, (_, _, strength) in MATERIALS.items():
        for magnification, pixel_size in PIXEL_SIZES.items():
            path = f"{material}/{material}-{magnification}x.jpg"
            _write_micrograph(folder / "collection" / path, material, pixel_size, seed=len(rows))
            rows.append(f"{path},{material},{pixel_size},{strength}")
    (folder / "collection" / "manifest.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    oriented_map(200, 1, twinned=0.2).write_ctf(folder / "austenitic.ctf")
    duplex = oriented_map(200, 2, twinned=0.2, textured=0.5, second_phase=0.4)
    duplex.write_ctf(folder / "duplex.ctf")
    _write_micrograph(folder / "unknown.jpg", "rolled", PIXEL_SIZES[100], seed=len(rows))
    _write_micrograph(folder / "with-bar.jpg", "rolled", PIXEL_SIZES[200], seed=len(rows) + 1)
    _add_scale_bar(folder / "with-bar.jpg", PIXEL_SIZES[200])
    _write_weld(folder / "weld.jpg", seed=len(rows) + 2)


def _write_weld(path: Path, seed: int) -> None:
    """Write "normalised" at 100×, with a heat-affected zone on the left and one abnormal grain."""
    labels = msearch.synthesize(SHAPE, diameter=MATERIALS["normalised"][0], seed=seed)
    for diameter, (left, right) in WELD_STRIPS.items():
        strip = msearch.synthesize((SHAPE[0], right - left), diameter=diameter, seed=seed)
        labels[:, left:right] = labels.max() + strip
    labels[np.isin(labels, labels[370:430, 570:630])] = labels.max() + 1
    Image.fromarray(micrograph(labels, "etched", seed)).save(path, quality=90)


def _write_micrograph(path: Path, material: str, pixel_size: float, seed: int) -> None:
    diameter, elongation, _ = MATERIALS[material]
    labels = msearch.synthesize(
        SHAPE, diameter=diameter / pixel_size, elongation=elongation, seed=seed
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(micrograph(labels, "etched", seed)).save(path, quality=90)


def _add_scale_bar(path: Path, pixel_size: float) -> None:
    """Draw a bar and its label in a white box, in the bottom right corner."""
    with Image.open(path) as picture:
        picture.load()
    length = round(BAR_MICRONS / pixel_size)
    right, bottom = picture.width - 30, picture.height - 30
    pen = ImageDraw.Draw(picture)
    pen.rectangle((right - length - 12, bottom - 42, right + 12, bottom + 12), fill="white")
    pen.rectangle((right - length, bottom - 5, right - 1, bottom), fill="black")
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 20)
    pen.text((right - length / 2, bottom - 14), f"{BAR_MICRONS} µm", "black", font, anchor="ms")
    picture.save(path, quality=90)


def output_of(command: str) -> str:
    """Run ``msearch COMMAND`` in the current folder, and return what a terminal would show."""
    result = CliRunner().invoke(
        msearch_command, shlex.split(command), env={"MSEARCH_INDEX": None}, catch_exceptions=False
    )
    if result.exit_code:
        raise click.ClickException(f"'msearch {command}' failed:\n{result.output}")
    return result.output.replace(str(Path.cwd()), "/home/you/practice")


def refresh_manual() -> None:
    """Replace the output under every example, and the pictures that the examples draw."""

    def rerun(example: re.Match[str]) -> str:
        return f"$ msearch {example['command']}\n{output_of(example['command'])}"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_practice_files(Path())
        for name in PAGES:
            text = (DOCS / name).read_text(encoding="utf-8")
            (DOCS / name).write_text(EXAMPLE.sub(rerun, text), encoding="utf-8")
        _photograph(Path("unknown.html"), Path("report.png"))
        _photograph_page(Path("page.png"))
        _draw_map(Path("map.png"))
        for drawn, name in PICTURES.items():
            _save_small(Path(drawn), DOCS / "figures" / name)


def _photograph(report: Path, picture: Path) -> None:
    """Take a screenshot of a query's report, down to its ranking."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": REPORT_WIDTH, "height": 600})
        page.goto(report.resolve().as_uri())
        ranking = page.locator("table.ranking")
        bottom = ranking.evaluate("table => table.getBoundingClientRect().bottom")
        box = {"x": 0, "y": 0, "width": REPORT_WIDTH, "height": bottom}
        page.screenshot(path=picture, full_page=True, clip=box)


def _photograph_page(picture: Path) -> None:
    """Take a screenshot of the web page, with the unknown micrograph dropped on it."""
    from benchmarks.service import serving
    from playwright.sync_api import sync_playwright

    with serving(Path("alloys")) as (url, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(120_000)
        page.goto(url, wait_until="networkidle")
        page.set_input_files("#first-files", "unknown.jpg")
        page.get_by_label("Pixel size").fill("1um")
        page.keyboard.press("Enter")
        page.locator("#answer .compare").first.wait_for()
        page.evaluate("document.activeElement.blur(), scrollTo(0, 0)")
        page.screenshot(path=picture)


def _draw_map(picture: Path) -> None:
    """Draw the map of a larger collection than the practice one, of label maps."""
    with msearch.Index.create("mapped", scale="native") as index:
        recipes = itertools.product((14, 17, 20, 24, 29, 35), (1, 1.4, 2, 2.8), "ab")
        for seed, (diameter, elongation, heat) in enumerate(recipes):
            labels = msearch.synthesize(
                (360, 360), diameter=diameter, elongation=elongation, seed=seed
            )
            index.add(f"{diameter}-{elongation}{heat}", labels, {"elongation": elongation})
        msearch.plot(index.map(colour="elongation"), picture)


def _save_small(source: Path, target: Path) -> None:
    with Image.open(source) as picture:
        small = picture.convert("RGB")
    small.thumbnail((PICTURE_WIDTH, small.height), Image.Resampling.LANCZOS)
    small.quantize(64, Image.Quantize.FASTOCTREE).save(target, optimize=True)


@click.command()
@click.argument("folder", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.option("--refresh", is_flag=True, help="Update the outputs and pictures in docs/ instead.")
def main(folder: Path | None, refresh: bool) -> None:
    """Write the tutorial's practice micrographs into FOLDER, which must be new."""
    if refresh == bool(folder):
        raise click.UsageError("Give either a FOLDER or --refresh.")
    if folder is None:
        refresh_manual()
    elif folder.exists():
        raise click.ClickException(f"{folder} exists already. Name a new folder.")
    else:
        write_practice_files(folder)


if __name__ == "__main__":
    main()
