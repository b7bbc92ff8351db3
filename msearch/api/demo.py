"""The main job on generated materials, so that it can be seen without any files."""

from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from msearch.api.index import Index
from msearch.common.errors import StoreError
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, track_progress
from msearch.grains.synthetic.generate import synthesize
from msearch.grains.synthetic.recipe import PRESETS, Recipe
from msearch.search.results import Result
from msearch.storage.records import Material

#: Made up to span grain size, spread and elongation. The presets are the paper's materials.
MATERIALS = {
    "equiaxed-fine": PRESETS["EI"],
    "equiaxed-medium": PRESETS["EII"],
    "equiaxed-coarse": Recipe(32, 0.1),
    "bimodal-fine": Recipe(14, 0.1, second_diameter=6),
    "bimodal-medium": PRESETS["BII"],
    "bimodal-coarse": Recipe(44, 0.1, second_diameter=10),
    "rolled-fine": PRESETS["RI"],
    "rolled-coarse": Recipe(28, elongation=4),
    "columnar": Recipe(17, elongation=1 / 6),
    "wide-spread": Recipe(20, 0.7),
}
#: The material of which a new field is the query.
UNKNOWN = "equiaxed-medium"
#: The metadata by which the demo knows its own materials, and so overwrites no others.
_MARK = {"source": "demo"}


def run_demo(path: PathLike, seed: int, threads: int | None, progress: Progress | None) -> Result:
    """Index `MATERIALS`, and query with a new field of `UNKNOWN`."""
    with Index.open_or_create(path, scale="native") as index:
        if not all(map(_is_from_demo, index.materials())):
            raise StoreError(f"{path} holds materials of your own. Give the demo another --index.")
        names = track_progress(MATERIALS, "Generating", len(MATERIALS), progress)
        for number, name in enumerate(names, 1):
            index.add(name, _field(name, seed + number), _MARK, replace=True, seed=seed)
        return index.query(_field(UNKNOWN, seed), seed=seed, threads=threads, progress=progress)


def _is_from_demo(material: Material) -> bool:
    """Return whether an earlier run of the demo stored a material."""
    return material.name in MATERIALS and material.metadata == _MARK


def _field(name: str, seed: int) -> NDArray[np.int32]:
    """Generate the grain labels of one field of a material."""
    recipe = asdict(MATERIALS[name])
    if not recipe["second_diameter"]:
        del recipe["second_fraction"]
    return synthesize(seed=seed, **recipe)
