"""Damages small files at random, and prints each failure that is not a clear error.

    python tests/fuzz/mutate.py ROUNDS [SEED] [FILE...]

Each read runs under a cap on memory and time. Without FILE, it makes one of each format.
"""

import contextlib
import faulthandler
import random
import re
import resource
import shutil
import sys
import tempfile
import traceback
import zipfile
from pathlib import Path

import numpy as np
import tifffile

sys.path.append(str(Path(__file__).parents[1]))

from ebsd_files import GRAINS, ang_text, ctf_text, lines, points

import msearch
from msearch.common.units import NATIVE
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.registry import companions_of
from msearch.windows.cutting import Cutter

MEMORY, SECONDS = 4 * 2**30, 60
LIMITS = msearch.Limits(pixels=10**7, voxels=2 * 10**7)
WORDS = [
    *(b'0 -1 1e999 -1e30 1e-30 nan inf 99999999999 65536 0.5 , ; . # " * ** [ ] = null {}'.split()),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b"\xff\xfe", "µ²".encode(), b"9" * 5000),
]
CPR = (
    "[Job]\nxCells=28\nyCells=18\nGridDistX=0.5\nGridDistY=0.5\nNoOfPoints=504\n[Fields]\nCount=3\n"
    "Field1=3\nField2=4\nField3=5\n[Phases]\nCount=1\n[Phase1]\nStructureName=Ni\nLaueGroup=11\n"
)
TESR = b"***tesr\n **format\n 2.2\n **general\n 2\n 28 18\n 0.1 0.1\n **data\n "


def originals(folder):
    table, ids = points(), GRAINS + 1
    records = np.ones(ids.size, [("phase", "u1"), ("euler", "<f4", 3)])
    records["euler"] = table["euler"]
    files = {
        "a.ang": ang_text(table),
        "a.ctf": ctf_text(table),
        "a.cpr": CPR,
        "a.crc": records.tobytes(),
        "text.tesr": TESR + b"ascii\n" + lines(ids.T, " ").encode() + b"***end\n",
        "binary.tesr": TESR + b"binary8\n" + ids.astype("u1").tobytes() + b"\n***end\n",
        "grid.csv": lines(ids.T, ","),
        "points.txt": "x [um]\ty\tgrain\n" + lines([table["x"], table["y"], ids.ravel()], "\t"),
        "b.hdr": "[MAIN]\nPixelSizeX=2e-7\nPixelSizeY=2e-7\nImageStripSize=2\n",
        "c.txt": "$CM_FULL_SIZE 28 16\n$$SM_MICRON_BAR 10\n$$SM_MICRON_MARKER 5um\n",
        "manifest.csv": 'material,path,pixel size (nm),mpa\na,a.ang,50,520\n"b, c",*.tesr,,1.5\n',
    }
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    for name in "b.tif", "c.tif":
        tifffile.imwrite(folder / name, ids.astype("u2"))
    tifffile.imwrite(folder / "d.tif", ids.astype("u2"), ome=True, metadata={"PhysicalSizeX": 0.3})
    np.save(folder / "a.npy", ids)
    with msearch.Index.create(folder / "index", 8, 4) as index:
        index.add("a", folder / "a.npy", {"mpa": 520})
        index.export(folder / "a.zip")
    read_through = {"b.hdr": "b.tif", "c.txt": "c.tif"}
    names = [*files, "d.tif", "a.npy", "a.zip"]
    return [(folder / name, folder / read_through.get(name, name)) for name in names]


def copies(folder, files):
    for file in map(Path, files):
        shutil.copyfile(file, folder / file.name)
        with contextlib.suppress(Exception):  # it may be malformed to begin with
            for each in companions_of(file):
                shutil.copyfile(each, folder / each.name)
        yield (folder / file.name,) * 2


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = int(len(content) * rng.random() ** 4)  # mostly in the header
        word = re.compile(rb"[\w.+-]{1,30}|.?", re.DOTALL).match(content, start).end()
        line = content.find(b"\n", start) + 1 or word
        new, stop = rng.choice(
            [
                (rng.choice(WORDS), word),
                (rng.choice(WORDS), word),
                (rng.randbytes(1), start + 1),
                (b"", line),
                (content[start:line], start),
                (b"", len(content)),
            ]
        )
        content = content[:start] + new + content[stop:]
    return content


def damage(file, content, rng):
    """Inside an archive's members, or its checksums would catch everything."""
    file.write_bytes(content)
    if file.suffix != ".zip" or rng.random() < 0.2:
        file.write_bytes(mutated(content, rng))
        return
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    victim = rng.choice(sorted(members))
    with zipfile.ZipFile(file, "w") as archive:
        for name, own in members.items():
            archive.writestr(name, mutated(own, rng) if name == victim else own)


def use(file):
    if file.suffix == ".zip":
        with tempfile.TemporaryDirectory() as folder:
            msearch.import_archive(file, folder, limits=LIMITS, threads=1)
    elif file.name == "manifest.csv":
        list_manifest(file, None)
    else:
        Cutter(8, 3, 0).cut([msearch.read(file, limits=LIMITS)], NATIVE)


def main(rounds, seed="0", *files):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    faulthandler.enable()
    failures = refusals = 0
    with tempfile.TemporaryDirectory() as folder:
        for victim, file in copies(Path(folder), files) if files else originals(Path(folder)):
            content = victim.read_bytes()
            if not files:
                use(file)
            for number in range(int(rounds)):
                damage(victim, content, random.Random(f"{seed} {victim.name} {number}"))
                faulthandler.dump_traceback_later(SECONDS, exit=True)
                try:
                    use(file)
                except Exception as error:
                    refusals += 1
                    if not (isinstance(error, msearch.MsearchError) and file.name in str(error)):
                        failures += 1
                        print(victim.name, number, traceback.format_exc(-2)[-600:], flush=True)
            victim.write_bytes(content)
    print(f"{refusals} refusals, {failures} of them unclear")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
