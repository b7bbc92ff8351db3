"""What `identify` costs beside the detector and beside `query`, and what works with no weights."""

import os
import shutil
import subprocess
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np

import msearch
from benchmarks import generated
from benchmarks.common import MSEARCH, timed
from benchmarks.generated import Collection
from benchmarks.rendering import micrograph
from msearch.api.appearance import with_appearance
from msearch.common.units import NATIVE
from msearch.grains.detect.micrograph.learned import learned_grains
from msearch.grains.detect.page import page_of
from msearch.report.tables import Row, table
from msearch.storage.field_records import encode_field_records
from msearch.storage.record_format import MATERIAL_TABLE, Entries, attachment_key, key_of
from msearch.storage.settings import read_settings, write_settings
from msearch.windows.appearance import network
from msearch.windows.appearance.views import describe_appearance
from msearch.windows.features.statistics import Profile
from msearch.windows.fields import Field

_PICTURES = {
    "steels": "collections/steels/*/*_1.jpg",
    "uhcs": "collections/uhcs/*/*5.jpg",
    "tbm": "micrographs/tbm/images/2[0-3]*.png",
}
_FIELDS = 3
_MAPS = 1500
_QUERIES = 10
_SHAPE = (480, 640)
#: The scatter of the invented views about the real ones, between materials and between fields.
_BETWEEN, _WITHIN = 0.2, 0.1


def reading(samples: Path) -> None:
    network.open_network()
    rows: list[Row] = []
    for name, pattern in _PICTURES.items():
        detector, appearance = [], []
        for path in sorted(samples.glob(pattern)):
            structure = msearch.read(path)
            assert structure._picture
            detector.append(timed(learned_grains, page_of(structure._picture.values, None))[0])
            appearance.append(timed(describe_appearance, structure, NATIVE)[0])
        rows.append(
            {
                "pictures": f"{len(detector)} of {name}",
                "detector": f"{fmean(detector):.2f} s",
                "appearance": f"{fmean(appearance):.2f} s",
                "ratio": f"{sum(appearance) / sum(detector):.2f}",
            }
        )
    print(f"\nTime for one picture, on one thread\n{table(rows, list(rows[0])[1:])}")


def searching(cache: Path, materials: int = generated.MATERIALS) -> None:
    """Both calls are given grains that are already found. `identify` then runs the network."""
    pictures = [
        micrograph(generated.labels_of(number, _SHAPE, seed=2 * materials + number), "etched")
        for number in range(_QUERIES + 1)
    ]
    structures = [msearch.read(picture) for picture in pictures]
    seconds = defaultdict(list)
    with _with_appearance(Collection(cache, materials, maps=_MAPS), structures[0]) as index:
        for number, structure in enumerate(structures):
            for name, search in {"query": index.query, "identify": index.identify}.items():
                seconds[name, number > 0].append(timed(search, structure, threads=1)[0])
    rows: list[Row] = []
    for name, is_later in {"the first": False, "each later one": True}.items():
        query, identify = (fmean(seconds[call, is_later]) for call in ("query", "identify"))
        times = {"query": f"{query:.2f} s", "identify": f"{identify:.2f} s"}
        rows.append({"search": name} | times | {"ratio": f"{identify / query:.2f}"})
    print(f"\n{materials:,} materials of {_FIELDS} fields, on one thread")
    print(table(rows, list(rows[0])[1:]))


def without_weights() -> None:
    rows: list[Row] = []
    with TemporaryDirectory() as folder:
        picture = str(Path(folder, "picture.npy"))
        np.save(picture, micrograph(msearch.synthesize(_SHAPE, diameter=24), "etched"))
        offline = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": folder, network.FOLDER_VARIABLE: folder}
        for command in (
            ["add", "steel", picture, "--index", "plain"],
            ["identify", picture, "--index", "plain"],
            ["add", "steel", picture, "--index", "other", "--appearance"],
        ):
            done = subprocess.run(
                [*MSEARCH, *command], cwd=folder, env=os.environ | offline, capture_output=True
            )
            said = done.stderr.decode().strip() if done.returncode else "works"
            rows.append({"command": " ".join(command).replace(picture, "FILE"), "outcome": said})
    print(f"\nWith no network and no weights\n{table(rows)}")


def _with_appearance(collection: Collection, like: msearch.Microstructure) -> msearch.Index:
    """A copy of a generated index, with real geometry for each field and invented views."""
    path = collection.path.with_name(f"{collection.path.name}-appearance")
    receipt = path.with_suffix(".built")
    if not receipt.exists():
        collection.open().close()
        shutil.rmtree(path, ignore_errors=True)
        shutil.copytree(collection.path, path)
        with msearch.Index.open(path) as index:
            _attach_fields(index, like)
        receipt.touch()
    return msearch.Index.open(path)


def _attach_fields(index: msearch.Index, like: msearch.Microstructure) -> None:
    views, rng = describe_appearance(like, NATIVE), np.random.default_rng(0)
    assert views
    attachments = {}
    with index._store.snapshot() as snapshot:
        for name in snapshot.records:
            own = views.vectors + _BETWEEN * rng.normal(size=views.vectors.shape[1])
            fields = []
            for windows in np.array_split(snapshot.windows(name), _FIELDS):
                vectors = (own + _WITHIN * rng.normal(size=own.shape)).astype(np.float16)
                invented = replace(views, vectors=vectors, checksum=int(rng.integers(2**32)))
                fields.append(Field(Profile.from_windows(windows, len(windows)), invented))
            attachments[name] = encode_field_records(fields)

    def change(entries: Entries) -> None:
        write_settings(entries, with_appearance(read_settings(entries), True))
        for name, added in attachments.items():
            description = entries[key := key_of(MATERIAL_TABLE, name)]
            entries[key] = description | {"attachments": [*added, *description["attachments"]]}
            for attachment, content in added.items():
                entries[attachment_key(name, attachment)] = content

    index._store.write(change)
