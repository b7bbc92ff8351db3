"""HDF5, MATLAB and .npz files that no known program laid out."""

import struct

import h5py
import numpy as np
import pytest
from ebsd_files import ANGLES, GRAINS, is_the_map, points
from helpers import same_grains, voronoi
from scipy.io import savemat
from skimage.segmentation import find_boundaries

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.matlab import _read_with_scipy
from msearch.formats.registry import load_file

RNG = np.random.default_rng(0)
MAP = voronoi((60, 80), 9)
ROW, COLUMN = np.indices((80, 80))
GLOW = 200 * np.exp(-((ROW - 40) ** 2 + (COLUMN - 35) ** 2) / 3000)
PATTERN = RNG.poisson(GLOW).astype(np.uint8)
POINTS = points()
X, Y, EULER = POINTS["x"], POINTS["y"], POINTS["euler"]
TRIPLE = dict(zip(("phi1", "Phi", "phi2"), EULER.T, strict=True))
CUBIC = {"point_group": "m-3m", "scan_unit": "um"}


@pytest.fixture
def stored(tmp_path):
    """Saves arrays as HDF5. A key such as "x@units" is an attribute."""

    def save(contents):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            for key, values in contents.items():
                path, is_attribute, name = key.partition("@")
                if is_attribute:
                    (file[path] if path in file else file.require_group(path)).attrs[name] = values
                else:
                    file[path] = values
        return tmp_path / "a.h5"

    return save


def below(group, contents):
    return {f"{group}/{name}": values for name, values in contents.items()}


NO_MAPS = {
    "lattice": {"structure/baserot": np.eye(3)},
    "small": {"a": np.arange(100).reshape(10, 10)},
    "stiffness": {"material": np.kron(np.eye(2), np.ones((3, 3))) * 120 + np.eye(6) * 50},
    "identity": {"a": np.eye(64, dtype=int)},
    "pattern": {"entry/data": PATTERN},
    "stack of patterns": {"data": np.stack([PATTERN] * 20)},
    "smooth pattern": {"data": np.kron(GLOW, np.ones((2, 2))).astype(np.uint8) // 4},
    "sparse counts": {"data": RNG.poisson(0.3, (80, 80))},
    "named pattern": {"patterns/image": PATTERN},
    "picture beside patterns": {"patterns": PATTERN, "image": PATTERN},
    "coordinates": {"u": COLUMN * 3},
    "table": {"data": RNG.random((500, 3))},
    "vectors": {"data": ANGLES[GRAINS]},
}


@pytest.mark.parametrize("contents", NO_MAPS.values(), ids=NO_MAPS)
def test_an_array_without_evidence_is_listed_and_not_taken(stored, contents):
    name = next(iter(contents))
    with pytest.raises(UnusableData, match="--array") as caught:
        load_file(stored(contents))
    assert f"{name} ({len(contents[name])} × " in str(caught.value)
    assert load_file(stored(contents), name).values.size == contents[name].size


@pytest.mark.parametrize(
    "values", [MAP, MAP / 7, voronoi((60, 80), 3), find_boundaries(MAP, mode="inner")]
)
def test_flat_regions_show_a_map_among_settings_and_patterns(stored, values):
    raster = load_file(stored({"a": values, "b": np.eye(3, dtype=int), "pattern": PATTERN}))
    assert np.array_equal(raster.values[0, ..., 0], values)
    assert raster.warnings == ()


def test_a_micrograph_is_taken_by_its_name_or_as_all_of_an_npz(stored, tmp_path):
    np.savez(tmp_path / "a.npz", data=PATTERN)
    for path in stored({"scan/SEM image": PATTERN}), tmp_path / "a.npz":
        assert np.array_equal(load_file(path).values[0, ..., 0], PATTERN)


def table(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


SHUFFLED = RNG.permutation(len(X))
LAYOUTS = {
    "orix": below("crystal_map/data", TRIPLE | {"x": X, "y": Y, "phase_id": 0 * X})
    | below("crystal_map/header", {"nx": [504], "ny": [504], "scan_unit": [b"um"]})
    | below("crystal_map/header/phases/0", {"point_group": [b"m-3m"], "baserot": np.eye(3)}),
    "degrees, in any order": {"Euler": np.degrees(EULER)[SHUFFLED], "/@symmetry": "cubic"}
    | {"X Position": X[SHUFFLED], "Y Position": Y[SHUFFLED], "X Position@units": "µm"},
    "three rows": {"eulers": EULER.T, "x_nm": X * 1000, "y_nm": Y * 1000, "space_group": 225},
    "records": {"points": table(x=X, y=Y, **TRIPLE)} | CUBIC,
    "headed columns": {"t": np.c_[X, Y, EULER], "t@columns": "x, y, Euler1, Euler2, Euler3"}
    | CUBIC,
    "positions": {"a/euler_angles": EULER, "b/coordinates": np.c_[X, Y]} | CUBIC,
    "grids": {name: each.reshape(18, 28) for name, each in (TRIPLE | {"x": X, "y": Y}).items()}
    | CUBIC,
    "axes": {"euler": ANGLES[GRAINS], "x": X[:28], "y": Y[::28]} | CUBIC,
    "axes, x first": {"euler": ANGLES[GRAINS.T], "x": X[:28], "y": Y[::28]} | CUBIC,
    "steps": {"euler": ANGLES[GRAINS], "/@step_size": 0.5} | CUBIC,
    "indices": {"euler": EULER, "col": 2 * X + 9, "row": 2 * Y, "x_step": 0.5} | CUBIC,
    "header": {"euler": EULER, "h/nColumns": 28, "h/nRows": 18, "h/Step X": 0.5} | CUBIC,
    "several a point": {name: np.c_[each, each[::-1]] for name, each in TRIPLE.items()}
    | {"x": X, "y": Y, "rotations_per_point": 2}
    | CUBIC,
}


@pytest.mark.parametrize("contents", LAYOUTS.values(), ids=LAYOUTS)
def test_points_are_found_by_their_names_and_shapes(stored, contents):
    path = stored(contents)
    assert is_the_map(msearch.read(path))
    scan = load_file(path)
    assert scan.euler[0] == pytest.approx(ANGLES[GRAINS], abs=1e-5)
    assert [each.laue for each in scan.symmetry.values()] == ["m-3m"]


@pytest.mark.parametrize(
    ("declared", "first"),
    [
        (
            {"p/0/name": "Fe", "p/0/point_group": "432", "p/-1/point_group": "None"}
            | {"p/1/name": "Ti", "p/1/point_group": "None", "p/1/space_group": 194},
            0,
        ),
        (
            {"Phase 1@name": "Fe", "Phase 1@Laue Group": 11}
            | {"Phase 2@name": "Ti", "Phase 2@Laue Group": 9},
            1,
        ),
        ({"phase_names": [b"Fe", b"Ti"], "space_groups": [b"Im-3m", b"P63/mmc"]}, 1),
    ],
)
def test_each_phase_keeps_its_name_and_symmetry(stored, declared, first):
    phase = np.select([GRAINS == 0, GRAINS < 6], [-1, first], first + 1)
    columns = TRIPLE | {"x (um)": X, "y (um)": Y, "phase": phase.ravel()}
    scan = load_file(stored(columns | declared))
    assert np.array_equal(scan.phase[0], phase)
    assert (scan.notes[-1], scan.warnings) == ("Fe (m-3m), Ti (6/mmm)", ())


def test_points_outside_the_data_are_left_out(stored):
    contents = LAYOUTS["orix"] | {"crystal_map/data/is_in_data": Y >= 3}
    assert is_the_map(msearch.read(stored(contents)), GRAINS[6:])


def test_a_step_without_a_unit_gets_a_warning_and_pixels_get_no_size(stored):
    found = msearch.read(stored(TRIPLE | {"x": X, "y": Y, "symmetry": 43}))
    assert found.pixel_size == 0.5
    assert "names no unit" in found.warnings[0]
    in_pixels = TRIPLE | {"x": 2 * X, "y": 2 * Y, "symmetry": 43}
    assert is_the_map(msearch.read(stored(in_pixels)), pixel_size=None)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (TRIPLE | {"x": X, "y": Y}, "no crystal symmetry"),
        (TRIPLE | {"x": X, "y": Y, "crystal_structure": 1}, "unknown symmetry"),
        (TRIPLE | {"x": X, "y": Y, "phase": GRAINS.ravel() % 2 + 1} | CUBIC, "phase 2"),
        (TRIPLE | {"x": RNG.random(504), "y": RNG.random(504)} | CUBIC, "scattered"),
        (LAYOUTS["header"] | {"h/nRows": 17}, "header declares 28 × 17"),
        (below("a", LAYOUTS["axes"]) | below("b", LAYOUTS["axes"]), "one of a, b with --array"),
    ],
)
def test_points_that_leave_a_doubt_are_refused(stored, contents, cause):
    with pytest.raises(UnusableData, match=cause):
        load_file(stored(contents))


def test_array_names_one_of_several_scans(stored):
    other = LAYOUTS["axes"] | {"point_group": "mmm"}
    path = stored(below("a", other) | below("b", LAYOUTS["axes"]))
    assert [load_file(path, name).symmetry[1].laue for name in "ab"] == ["mmm", "m-3m"]


def test_a_column_of_grain_ids_serves_where_there_is_no_symmetry(stored):
    columns = {"x_um": X, "y_um": Y, "id": np.arange(504), "grain_id": GRAINS.ravel() + 1}
    assert is_the_map(msearch.read(stored(columns | TRIPLE)))


def test_a_map_of_ids_is_preferred_to_the_angles_beside_it(stored):
    found = msearch.read(stored(LAYOUTS["axes"] | {"grain_map": MAP}))
    assert same_grains(found.labels, MAP)


def test_a_matlab_struct_may_hold_points(tmp_path):
    savemat(tmp_path / "a.mat", {"scan": {"x": X, "y": Y, "euler": EULER} | CUBIC})
    assert is_the_map(msearch.read(tmp_path / "a.mat"))


def matlab_object(name, class_name):
    """A variable of the opaque class, as MATLAB saves any object."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(array_class):
        return element(6, struct.pack("<II", array_class, 0))

    shape = element(5, struct.pack("<ii", 6, 1))
    reference = element(14, flags(13) + shape + element(1, b"") + element(6, bytes(24)))
    texts = b"".join(element(1, text) for text in (name, b"MCOS", class_name))
    return element(14, flags(17) + texts + reference)


def test_a_matlab_object_hides_neither_a_map_nor_its_size(tmp_path, monkeypatch):
    savemat(path := tmp_path / "a.mat", {"a": MAP})
    whole = path.read_bytes()
    path.write_bytes(whole[:128] + matlab_object(b"note", b"string") + whole[128:])
    assert np.array_equal(_read_with_scipy(path, None).values[0, ..., 0], MAP)
    monkeypatch.setenv("MSEARCH_MAX_PIXELS", "1000")
    with pytest.raises(UnusableData, match="over the limit"):
        _read_with_scipy(path, None)


def test_an_mtex_object_is_named_with_what_to_export(tmp_path, stored):
    savemat(old := tmp_path / "old.mat", {"settings": np.eye(3)})
    old.write_bytes(old.read_bytes() + matlab_object(b"ebsd", b"EBSD"))
    new = stored({"ebsd": np.ones((1, 6), "u4"), "ebsd@MATLAB_class": b"EBSD", "#refs#/a": MAP})
    for read, path in (_read_with_scipy, old), (load_file, new.rename(tmp_path / "new.mat")):
        with pytest.raises(UnusableData, match=r"MTEX object \(EBSD\).*\.ctf"):
            read(path, None)
