"""Generated maps with known orientations, phases and twins, and their files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import msearch
from msearch.formats.crystals import Crystal
from msearch.formats.orientations import Orientations, Symmetry
from msearch.formats.raster import Spacing
from msearch.grains.detect.find_grains import Hints, find_grains

#: Bunge angles of two components of rolled and annealed cubic metals, in degrees.
COPPER, GOSS = (90, 35, 45), (0, 45, 0)
#: The deviation of each part of a rotation vector about a component, in degrees.
SPREAD = 8
#: The phases, from 1, each with its line in a .ctf file.
PHASES = {
    "Iron fcc": "3.66;3.66;3.66\t90;90;90\tIron fcc\t11\t225",
    "Iron bcc": "2.87;2.87;2.87\t90;90;90\tIron bcc\t11\t229",
}
SIGMA_3 = Rotation.from_rotvec(np.radians(60) * np.ones(3) / np.sqrt(3))
#: The width of a twin, and the distance from one to the next in a grain, in pixels.
TWIN_WIDTH, TWIN_PERIOD = 5, 14


@dataclass(frozen=True)
class OrientedMap:
    labels: NDArray[Any]
    """From 0. Each is a position in the next two."""
    rotations: Any
    phase: NDArray[Any]

    @property
    def euler(self) -> NDArray[Any]:
        return np.asarray(self.rotations.as_euler("ZXZ")[self.labels] % (2 * np.pi))

    def read(self, twins: str = "keep") -> msearch.Microstructure:
        """Its grains as they would be found in its file, which saves writing one."""
        data = Orientations(
            self.euler[None].astype(np.float32),
            self.phase[self.labels][None].astype(np.int16),
            dict.fromkeys((1, 2), Symmetry("m-3m")),
            Spacing(1, 1, 1),
            crystals={number: Crystal(name, "m-3m") for number, name in enumerate(PHASES, 1)},
        )
        return find_grains(data, Hints(twins=twins), "The map", None)

    def write_ctf(self, path: Path) -> Path:
        y, x = np.indices(self.labels.shape).reshape(2, -1)
        angles = np.degrees(self.euler).reshape(-1, 3)
        header = ["Channel Text File", "Phases\t2", *PHASES.values()]
        header.append("Phase\tX\tY\tEuler1\tEuler2\tEuler3")
        table = np.column_stack([self.phase[self.labels].ravel(), x, y, angles])
        np.savetxt(path, table, "%.6g", "\t", header="\n".join(header), comments="")
        return path


def oriented_map(
    side: int,
    seed: int,
    *,
    diameter: float = 12,
    component: tuple[float, float, float] = COPPER,
    textured: float = 0,
    second_phase: float = 0,
    twinned: float = 0,
    grains_seed: int | None = None,
) -> OrientedMap:
    """A map in which those shares of the grains lie near a component, are bcc, and hold twins."""
    rng = np.random.default_rng(seed)
    ids = msearch.synthesize((side, side), diameter=diameter, seed=grains_seed or seed)
    labels = np.unique(ids, return_inverse=True)[1].reshape(ids.shape)
    count = labels.max() + 1
    scatter = Rotation.from_rotvec(rng.normal(0, SPREAD, (count, 3)), degrees=True)
    near = Rotation.from_euler("ZXZ", component, degrees=True) * scatter
    is_near = rng.random((count, 1)) < textured
    rotations = Rotation.from_quat(np.where(is_near, near.as_quat(), rng.normal(size=(count, 4))))
    parents = OrientedMap(labels, rotations, 1 + (rng.random(count) < second_phase))
    return _with_twins(parents, rng.random(count) < twinned, rng) if twinned else parents


def _with_twins(
    parents: OrientedMap, has_twins: NDArray[np.bool_], rng: np.random.Generator
) -> OrientedMap:
    labels, count = parents.labels, len(has_twins)
    y, x = np.indices(labels.shape)
    angle = rng.uniform(0, np.pi, count)[labels]
    in_twin = has_twins[labels] & (
        (x * np.cos(angle) + y * np.sin(angle)) % TWIN_PERIOD < TWIN_WIDTH
    )
    return replace(
        parents,
        labels=labels + count * in_twin,
        rotations=Rotation.concatenate([parents.rotations, parents.rotations * SIGMA_3]),
        phase=np.tile(parents.phase, 2),
    )
