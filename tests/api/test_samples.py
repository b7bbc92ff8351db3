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


@pytest.mark.thorough
@needs_kernel
@pytest.mark.parametrize("file", ["micrographs/tbm/masks/22-0-0.png", "grids/nickel/gbs.npy"])
def test_the_command_lines_scores_equal_scipys_brute_force(samples, run, file):
    for name, pattern in COLLECTION.items():
        (folder := Path("collection", name)).mkdir(parents=True)
        for each in samples.glob(pattern):
            shutil.copyfile(each, folder / each.name)
    run("build", "collection", "--windows", 9, "--scale", "native")
    result = json.loads(run("query", samples / file, "--windows", 3, "--format", "json").stdout)

    boundaries = msearch.read(samples / file).boundaries
    queries = np.array([boundaries[o["row"] :, o["column"] :][:60, :60] for o in result["origins"]])
    with msearch.Index.open("index_data") as index:
        scores = {n: brute_force(queries, index.windows(n), solver="scipy")[1] for n in COLLECTION}
    found = {match["material"]: match["score"] for match in result["matches"]}
    assert found == pytest.approx(scores, rel=1e-12)
    assert list(found) == sorted(scores, key=scores.get, reverse=True)


@needs_kernel
def test_every_kind_of_file_goes_into_one_index_with_no_preparation(samples, run):
    files = {
        "iron": "micrographs/iron/images/001.tif",
        "ice": "micrographs/ice/micro.bmp",
        "nickel": "ebsd/defdap/testDataEBSD.cpr",
        "titanium": "ebsd/pymicro/Ti64-200x200.ang",
        "lath": "grids/lath/grid_grain_IDs.txt",
        "neper": "grids/pymicro/n100-id1.tesr",
    }
    rows = [f"{name},{samples / file}" for name, file in files.items()]
    Path("list.csv").write_text("\n".join(["material,path", *rows]))
    result = run("build", "list.csv", "--windows", 20, "--format", "json")
    assert json.loads(result.stdout)["skipped"] == []
    assert "Chose the scale grain" in result.stderr
    with msearch.Index.open("index_data") as index:
        densities = [index.windows(name).mean() for name in files]
    assert densities == pytest.approx([np.mean(densities)] * len(files), rel=0.2)
