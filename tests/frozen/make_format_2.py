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

import msearch
from msearch.api.add import prepare_material
from msearch.formats.file_bundle import FileBundle
from msearch.storage.settings import Settings
from msearch.windows.cutting import Cutter

HERE = Path(__file__).parent / "format-2"
WINDOW, WINDOWS = 20, 6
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
        files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        del files["lock.mdb"]
    write_zip(HERE / "index.zip", files)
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
