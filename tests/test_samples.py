"""Real files, which are found through MSEARCH_SAMPLES."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import brute_force, needs_kernel

import msearch

COLLECTION = {
    "iron": "micrographs/iron/masks/00[12].tif",
    "steel": "micrographs/nist/grains_steel_highlighted_segmented.tif",
    "ice": "micrographs/ice/micro.bmp",
    "tbm": "micrographs/tbm/masks/1[01]-*.png",
    "nickel": "grids/nickel/labels.npy",
    "volume": "grids/dream3d/FindFeatureSizes_TestData.dream3d",
}


@pytest.mark.parametrize(
    ("file", "kind", "grains"),
    [
        ("micrographs/iron/masks/001.tif", "labels", 180),
        ("micrographs/nist/grains_steel_highlighted_segmented.tif", "lines", 220),
        ("micrographs/ice/micro.bmp", "lines", 257),
        ("grids/nickel/gbs.npy", "lines", 338),
        ("grids/dream3d/FindFeatureSizes_TestData.dream3d", "labels", 406),
        ("grids/damask/measured_v7.dream3d", "labels", 621),
    ],
)
def test_a_file_has_about_the_grains_its_authors_found(samples, file, kind, grains):
    structure = msearch.read(samples / file)
    assert structure.kind == kind
    assert len(np.unique(structure.labels)) == pytest.approx(grains, rel=0.12)


def test_every_anti_aliased_tracing_is_read_as_lines(samples):
    kinds = [msearch.read(file).kind for file in samples.glob("micrographs/tbm/masks/*.png")]
    assert set(kinds) == {"lines"}


@pytest.mark.parametrize("name", ["measured", "2phase_irregularGrid"])
def test_both_dream3d_layouts_agree(samples, name):
    old, new = (msearch.read(samples / f"grids/damask/{name}_v{v}.dream3d") for v in (7, 8))
    assert np.array_equal(old.labels, new.labels)
    assert old.pixel_size == new.pixel_size


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("grids/dream3d/CubicSingleEquiaxed.dream3d", "no grain ids"),
        ("micrographs/nist/grain_structures_steel.tif", "raw micrograph"),
    ],
)
def test_a_file_without_grains_is_refused(samples, file, cause):
    with pytest.raises(msearch.InputError, match=cause):
        msearch.read(samples / file)


@needs_kernel
@pytest.mark.parametrize("file", ["micrographs/tbm/masks/22-0-0.png", "grids/nickel/gbs.npy"])
def test_the_command_lines_scores_equal_scipys_brute_force(samples, run, file):
    for name, pattern in COLLECTION.items():
        (folder := Path("collection", name)).mkdir(parents=True)
        for each in samples.glob(pattern):
            shutil.copyfile(each, folder / each.name)
    run("build", "collection", "--windows", 9)
    result = json.loads(run("query", samples / file, "--windows", 3, "--format", "json").stdout)

    boundaries = msearch.read(samples / file).boundaries
    queries = np.array([boundaries[o["row"] :, o["column"] :][:60, :60] for o in result["origins"]])
    with msearch.Index.open("index_data") as index:
        scores = {n: brute_force(queries, index.windows(n), solver="scipy")[1] for n in COLLECTION}
    found = {match["material"]: match["score"] for match in result["matches"]}
    assert found == pytest.approx(scores, rel=1e-12)
    assert list(found) == sorted(scores, key=scores.get, reverse=True)
