"""Writes format-2/: `python tests/frozen/make_format_2.py`.

Run it only until format 2 is released. From then on, those files stay as they are.
"""

import io
import json
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import msearch
from msearch.api.add import prepare_material
from msearch.formats.file_bundle import FileBundle
from msearch.storage.settings import Settings
from msearch.windows.cutting import Cutter

HERE = Path(__file__).parent / "format-2"
WINDOW, WINDOWS = 20, 6
LOOKS = {"etched": 16, "etched coarse": 30, "lamellar": None}
SEARCHES = [{}, {"score": "likelihood"}, {"where": "diameter<7", "predict": "diameter"}]


def labels(diameter, seed):
    return msearch.synthesize((64, 64), diameter=diameter, seed=seed).astype("u2")


def map_file(name, diameter, seed):
    """A file that is recorded in /maps, wherever this is run."""
    content = io.BytesIO()
    np.save(content, labels(diameter, seed))
    return FileBundle(name, f"/maps/{name}", {name: content.getvalue()})


MAPS = [map_file("low.npy", 5, 1), map_file("high.npy", 10, 2), map_file("coarse.npy", 8, 3)]


def fill(index):
    """Store a material with each optional part of the format."""
    sys.path.append(str(HERE.parents[1]))
    from ebsd_files import CUBIC_CTF, ctf_text, points

    low, high, coarse = MAPS
    fields = [
        msearch.read(low, pixel_size=0.5, magnification=500, kind="labels"),
        msearch.read(high, magnification=1000, scale_bar="none"),
    ]
    index.add("fine", fields, {"diameter": 5, "tags": ["generated", None, True]})
    mask = np.indices((64, 64)).sum(axis=0) < 100
    index.add(
        "Ti β", coarse, {"diameter": 8.0}, pixel_size=0.5, crop=(2, 0, 60, 64), mask=mask, seed=4
    )
    index.add("arrays", [labels(6, 4), labels(6, 5)], {"diameter": 6}, magnification=500)

    basis = index._store.basis()
    structure = msearch.read(labels(12, 6), pixel_size=0.5)
    later = prepare_material("later", [structure], Cutter(WINDOW, WINDOWS, 0), basis.scale)
    later = later.with_attachments({**later.attachments, "unknown": b"\0of a later release"})
    index._store.put(later.with_metadata({}, [bytes(range(8))]), basis, replace=False)

    text = ctf_text(points(), [CUBIC_CTF]).encode()
    scan = msearch.read(FileBundle("scan.ctf", "/maps/scan.ctf", {"scan.ctf": text}), pixel_size=1)
    index.add("oriented", replace(scan, file=None), {"diameter": 9})


def micrograph(diameter, seed):
    """An etched picture, or one of lamellae and no grains."""
    noise = np.random.default_rng(seed).normal(0, 4, (128, 128))
    if diameter:
        dark = msearch.read(msearch.synthesize((128, 128), diameter=diameter, seed=seed)).boundaries
    else:
        dark = np.sin(np.indices((128, 128)).sum(axis=0) / 3 + seed) / 8 + 0.4
    return (190 - 110 * dark + noise).astype("u1")


def write_looks():
    """Write a second index, of raw micrographs with their appearance, and one with no grains."""
    from pictures import with_pixels

    with tempfile.TemporaryDirectory() as folder:
        with msearch.Index.create(folder, WINDOW, WINDOWS, appearance=True) as index:
            for name, diameter in LOOKS.items():
                fields = []
                for seed in range(2):
                    content = io.BytesIO()
                    Image.fromarray(micrograph(diameter, seed)).save(content, "PNG")
                    file = f"{name}-{seed}.png"
                    bundle = FileBundle(file, f"/maps/{file}", {file: content.getvalue()})
                    read = msearch.read(bundle, kind="micrograph", magnification=200)
                    if not diameter:  # whatever the detector makes of it
                        read = with_pixels(micrograph(diameter, seed), magnification=200)
                    fields.append(replace(read, _specimen=f"bar {seed}"))
                index.add(name, fields)
            index.export(HERE / "looks-archive.zip", replace=True)
            materials = [material.to_dict() for material in index.materials()]
        write_zip(HERE / "looks.zip", files_of(folder))
    Image.fromarray(micrograph(LOOKS["etched"], 0)).save(HERE / "etched.png")
    return materials


def files_of(folder):
    paths = sorted(Path(folder).iterdir())
    return {path.name: path.read_bytes() for path in paths if path.name != "lock.mdb"}


def main():
    HERE.mkdir(exist_ok=True)
    query = msearch.read(labels(5, 7)[:WINDOW, : 3 * WINDOW].T).boundaries
    windows = query.reshape(3, WINDOW, WINDOW)
    settings = Settings(WINDOW, WINDOWS, "0.5um", optional={"unknown": [1, "setting"]})
    with tempfile.TemporaryDirectory() as folder:
        with msearch.Index(folder, settings) as index:
            fill(index)
            index.export(HERE / "archive.zip", replace=True)
            expected = {
                "materials": [material.to_dict() for material in index.materials()],
                "query": np.packbits(windows).tobytes().hex(),
                "answers": [answer(index, windows, options) for options in SEARCHES],
            }
        write_zip(HERE / "index.zip", files_of(folder))
    expected["looks"] = write_looks()
    write_zip(HERE / "maps.zip", {each.name: each.files[each.name] for each in MAPS})
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def answer(index, windows, options):
    result = index.query_windows(windows, **options).to_dict()
    return {
        "options": options,
        "result": {name: result[name] for name in ("matches", "prediction")},
    }


def write_zip(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main()
