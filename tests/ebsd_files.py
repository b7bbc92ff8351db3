"""Small EBSD maps with known grains, and their text as each format has it."""

import numpy as np
from helpers import same_grains
from scipy.spatial.transform import Rotation

import msearch

GRAINS = np.kron(np.arange(12).reshape(3, 4), np.ones((6, 7), int))
ANGLES = Rotation.random(12, np.random.default_rng(3)).as_euler("ZXZ") % (2 * np.pi)
CUBIC_ANG = "# Phase 1\n# MaterialName Ni\n# Symmetry 43\n# LatticeConstants 3 3 3 90 90 90\n"
CUBIC_CTF = "3.5;3.5;3.5\t90;90;90\tIron fcc\t11\t225"


def points(grains=GRAINS, step=0.5):
    """Columns by name, row by row. Angles are in radians."""
    y, x = np.indices(grains.shape[-2:]).reshape(2, -1) * step
    x, y, ones = np.resize(x, grains.size), np.resize(y, grains.size), np.ones(grains.size)
    return {"euler": ANGLES[grains.ravel()], "x": x, "y": y, "phase": ones, "ci": 0.8 * ones}


def taken(table, which):
    return {name: column[which] for name, column in table.items()}


def lines(columns, delimiter):
    return "".join(
        delimiter.join(f"{v:.7g}" for v in row) + "\n" for row in np.column_stack(columns)
    )


def ang_text(table, header=CUBIC_ANG, columns=10):
    filler = np.full(len(table["x"]), 7)
    values = [*table["euler"].T, table["x"], table["y"], filler, table["ci"], table["phase"]]
    return header + lines((values + [filler] * 9)[:columns], "  ")


def ctf_text(table, phases=(CUBIC_CTF,), grid="XCells\t28\nYCells\t18\nXStep\t0.5\nYStep\t0.5"):
    axes = [axis for axis in "xyz" if axis in table]
    names = ["Phase", *map(str.upper, axes), "Bands", "Error", "Euler1", "Euler2", "Euler3", "BC"]
    zeros = 0 * table["phase"]
    values = [table["phase"], *map(table.get, axes), zeros + 8, table.get("error", zeros)]
    header = ["Channel Text File", grid, f"Phases\t{len(phases)}", *phases, "\t".join(names), ""]
    return "\n".join(header) + lines([*values, np.degrees(table["euler"]), zeros], "\t")


def read_text(path, text, encoding="utf-8", **reading):
    path.write_bytes(text.encode(encoding))
    return msearch.read(path, **reading)


def is_the_map(found, grains=GRAINS, pixel_size=0.5):
    """Whether it has those grains and that pixel size, and gave no cause for doubt."""
    assert found.warnings == ()
    assert found.valid is None
    assert found.pixel_size == pixel_size
    return same_grains(found.labels, grains)


def halves(axis, degrees, shape=(6, 8)):
    """Points of two halves whose crystals differ by a turn about an axis of the crystal frame."""
    right = np.indices(shape)[1] >= shape[1] // 2
    turn = Rotation.from_rotvec(np.radians(degrees) * np.array(axis) / np.linalg.norm(axis))
    table = points(np.zeros(shape, int))
    table["euler"][right.ravel()] = (Rotation.from_euler("ZXZ", ANGLES[0]) * turn).as_euler("ZXZ")
    table["euler"] %= 2 * np.pi
    return table
