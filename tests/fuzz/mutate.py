"""Damages small files at random, and prints each failure that is not a clear error.

    python tests/fuzz/mutate.py ROUNDS [SEED] [FILE...]

Each read runs under a cap on memory and time. Without FILE, it makes one of each format. An error
is clear if it names the file and quotes no exception, and no warning of Python's comes with it.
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
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from sound_files import originals

import msearch
from msearch.common.units import NATIVE
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.decoding.damage import DamagedFile
from msearch.formats.registry import companions_of
from msearch.grains.crystallography import crystallography_of
from msearch.windows.cutting import Cutter

MEMORY, SECONDS = 4 * 2**30, 60
LIMITS = msearch.Limits(pixels=10**7, voxels=2 * 10**7)
WORDS = [
    *(b'0 -1 1e999 -1e30 1e-30 nan inf 99999999999 65536 0.5 , ; . # " * ** [ ] = null {}'.split()),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b"\xff\xfe", "µ²".encode(), b"9" * 5000),
]
ODD_ARRAYS = [
    *(0, -1, 2**40, np.nan, np.inf, 1e-300, "", "µ²", np.bytes_(b"\xff"), [], [0], [b"a", b"b"]),
    *(np.ones(shape) for shape in [(3,), (504,), (504, 3), (18, 28), (0, 3), (2, 2, 2, 2, 2)]),
    np.full(504, np.nan),
    np.arange(504) * 1e9,
    h5py.Empty("f"),
]


def copies(folder, files):
    for file in map(Path, files):
        shutil.copyfile(file, folder / file.name)
        with contextlib.suppress(Exception):  # it may be malformed to begin with
            for each in companions_of(file):
                shutil.copyfile(each, folder / each.name)
        yield (folder / file.name,) * 2


def mutated(content, rng, keep_length=False):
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
        if keep_length:
            stop = start + len(new := new[:12])
        content = content[:start] + new + content[stop:]
    return content


def replace_a_dataset(file, rng):
    with h5py.File(file, "r+") as root:
        names = []
        root.visit(names.append)
        name = rng.choice(names)
        del root[name]
        if rng.random() < 0.15:
            root.create_dataset(name, (2**20,) * rng.randint(1, 3), "i4", chunks=True)
        elif rng.random() < 0.9:
            root[name] = rng.choice(ODD_ARRAYS)


def damage(file, content, rng):
    """Mostly leave a container sound, or its checksums and offsets would catch everything."""
    file.write_bytes(content)
    is_zip = file.suffix in (".zip", ".xlsx", ".npz")
    if rng.random() < 0.2 or not (is_zip or file.suffix == ".tif" or h5py.is_hdf5(file)):
        file.write_bytes(mutated(content, rng))
    elif file.suffix == ".tif":
        file.write_bytes(mutated(content, rng, keep_length=True))
    elif not is_zip:
        replace_a_dataset(file, rng)
    else:
        with zipfile.ZipFile(file) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        victim = rng.choice(sorted(members) + [name for name in members if "sheet" in name] * 9)
        keep = victim.endswith(".bin") and rng.random() < 0.7  # msgpack counts its bytes
        with zipfile.ZipFile(file, "w") as archive:
            for name, own in members.items():
                archive.writestr(name, mutated(own, rng, keep) if name == victim else own)


def is_clear(error, file):
    cause = error.__cause__
    while isinstance(cause, msearch.MsearchError) and cause.__cause__:
        cause = cause.__cause__
    is_foreign = not isinstance(cause, DamagedFile | msearch.MsearchError | None)
    is_quoted = is_foreign and len(str(cause)) > 12 and str(cause) in str(error)
    is_named = isinstance(error, msearch.MsearchError) and file.name in str(error)
    return is_named and not is_quoted


def use(file):
    if file.suffix == ".zip":
        with tempfile.TemporaryDirectory() as folder:
            msearch.import_archive(file, folder, limits=LIMITS, threads=1)
    elif file.stem == "manifest":
        list_manifest(file, None)
    else:
        structure = msearch.read(file, limits=LIMITS)
        Cutter(8, 3, 0).cut([structure], NATIVE)
        crystallography_of([structure])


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
                    with warnings.catch_warnings(record=True) as caught:
                        use(file)
                except Exception as error:
                    refusals += 1
                    if not is_clear(error, file):
                        failures += 1
                        print(victim.name, number, traceback.format_exc(-2)[-600:], flush=True)
                for each in caught:
                    failures += 1
                    print(victim.name, number, each.filename, each.lineno, each.message, flush=True)
            victim.write_bytes(content)
    print(f"{refusals} refusals, {failures} of them unclear")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
