"""One map has the same orientations in every format."""

import h5py
import numpy as np
import pytest
from ebsd_files import ANGLES, GRAINS, ang_text, ctf_text, lines, points
from scipy.spatial.transform import Rotation

import msearch
from msearch import InputError
from msearch.grains.misorientation import disorientations, quaternions

ROTATIONS = Rotation.from_euler("ZXZ", ANGLES)  # from the crystal to the specimen
DEGREES = np.degrees(ANGLES)


def errors(path, expected=ANGLES, **reading):
    """The degrees by which each grain of a file misses some Bunge angles."""
    found = msearch.read(path, **reading)
    crystals = found._crystals
    first_pixels = np.unique(GRAINS, return_index=True)[1]
    rows = crystals.rows_of(found.labels.ravel()[first_pixels])
    laue = crystals.phases[crystals.phase[0]].laue
    return disorientations(crystals.orientations[rows], quaternions(expected), laue)


def written(path, text):
    path.write_text(text)
    return path


def frame(angles, x, z):
    """The axes of a cell's frame, as rows, in which X and Z lie along an edge or a normal."""
    alpha, beta, gamma = np.cos(np.radians(angles))
    edges = np.linalg.cholesky([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    named = dict(
        zip(["a", "b", "c", "a*", "b*", "c*"], [*edges, *np.linalg.inv(edges).T], strict=True)
    )
    axes = np.array([named[x], np.cross(named[z], named[x]), named[z]])
    return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("edax", "oxford", "angles"),
    [
        ("43", "11\t225", (90, 90, 90)),
        ("62", "9\t194", (90, 90, 120)),
        ("6", "8\t176", (90, 90, 120)),
        ("3", "6\t148", (90, 90, 120)),
        ("32", "7\t152", (90, 90, 120)),
        ("-31m", "7\t162", (90, 90, 120)),
        ("32", "7\t167", (55, 55, 55)),
        ("20", "2\t15", (90, 106, 90)),
        ("2", "2\t15", (90, 90, 100)),
        ("1", "1\t2", (93, 116, 91)),
    ],
)
def test_a_map_agrees_as_ang_and_as_ctf(tmp_path, edax, oxford, angles):
    header = f"# Symmetry {edax}\n# LatticeConstants 5 5 5 {' '.join(map(str, angles))}\n"
    ang = written(tmp_path / "a.ang", ang_text(points(), header))
    to_oxford = frame(angles, "a", "c*") * frame(angles, "a*", "c").inv()
    turned = Rotation.from_euler("z", -90, degrees=True) * ROTATIONS * to_oxford
    table = points() | {"euler": (turned.as_euler("ZXZ") % (2 * np.pi))[GRAINS.ravel()]}
    phase = f"5;5;5\t{';'.join(map(str, angles))}\tX\t{oxford}"
    ctf = written(tmp_path / "a.ctf", ctf_text(table, [phase]))
    rows = msearch.measure(ang).orientations
    assert errors(ctf, np.radians(rows[["phi1", "Phi", "phi2"]].tolist())).max() < 0.02


def test_oxfords_hexagonal_axes_are_30_degrees_on(tmp_path):
    path = written(tmp_path / "a.ctf", ctf_text(points(), ["3;3;5\t90;90;120\tMg\t9\t194"]))
    assert errors(path, ANGLES - np.radians([0, 0, 30])).max() < 0.01


def test_a_mean_is_taken_over_equivalents(tmp_path):
    rng = np.random.default_rng(0)
    cube = Rotation.create_group("O")[rng.integers(24, size=GRAINS.size)]
    noise = Rotation.from_rotvec(rng.normal(0, 0.5, (GRAINS.size, 3)), degrees=True)
    euler = (ROTATIONS[GRAINS.ravel()] * noise * cube).as_euler("ZXZ") % (2 * np.pi)
    assert errors(written(tmp_path / "a.ctf", ctf_text(points() | {"euler": euler}))).max() < 0.3


def tesr(descriptor, values, version="2.2", symmetry="*crysym\ncubic\n"):
    numbers = lines([values.reshape(len(values), -1)], " ")
    by_cell = len(values) == len(ANGLES)
    return (
        f"***tesr\n**format\n{version}\n**general\n2\n28 18\n1 1\n**cell\n12\n"
        + f"*ori\n{descriptor}\n{numbers}" * by_cell
        + f"{symmetry}**data\nascii\n{lines([GRAINS + 1], ' ')}"
        + f"**oridata\n{descriptor}\nascii\n{numbers}" * (not by_cell)
        + "***end\n"
    )


QUATERNIONS = np.roll(ROTATIONS.as_quat(), 1, axis=1)
RODRIGUES = QUATERNIONS[:, 1:] / QUATERNIONS[:, :1]
ANGLE = ROTATIONS.magnitude()[:, None]


@pytest.mark.parametrize(
    "parts",
    [
        ("rodrigues:passive", RODRIGUES),
        ("rodrigues:active", -RODRIGUES),
        ("rodrigues:active", RODRIGUES, "2.1"),
        ("rodrigues:passive", RODRIGUES[GRAINS.ravel()]),
        ("e", DEGREES, "2.0"),
        ("euler-kocks", DEGREES * [1, 1, -1] + [-90, 0, 90]),
        ("euler-roe", np.degrees(ROTATIONS.as_euler("ZYZ"))),
        ("rotmat", ROTATIONS.inv().as_matrix()),
        ("axis-angle", np.hstack([ROTATIONS.as_rotvec() / ANGLE, np.degrees(ANGLE)])),
        ("quaternion", QUATERNIONS),
    ],
)
def test_nepers_descriptors(tmp_path, parts):
    assert errors(written(tmp_path / "a.tesr", tesr(*parts))).max() < 0.01


def dream3d(path, arrays, structures=(999, 1)):
    with h5py.File(path, "w") as file:
        volume = file.create_group("DataContainers/Volume")
        volume["Cells/FeatureIds"] = (GRAINS + 1)[None, ..., None].astype("i4")
        volume["Ensembles/CrystalStructures"] = np.array(structures, "u4")[:, None]
        for name, values in arrays.items():
            volume[name] = values
    return path


@pytest.mark.parametrize(
    "arrays",
    [
        {"Cells/EulerAngles": ANGLES[GRAINS][None]},
        {"Cells/Quats": ROTATIONS.as_quat()[GRAINS][None]},
        {"Grains/AvgEulerAngles": np.vstack([[0, 0, 0], ANGLES])},
    ],
)
def test_dream3d_by_voxel_or_by_feature(tmp_path, arrays):
    assert errors(dream3d(tmp_path / "a.dream3d", arrays)).max() < 0.01


def test_dream3d_phases(tmp_path):
    arrays = {
        "Cells/EulerAngles": ANGLES[GRAINS][None],
        "Cells/Phases": (1 + (GRAINS < 3))[None, ..., None].astype("u1"),
        "Ensembles/MaterialName": [b"Invalid", b"Beta", b"Alpha"],
    }
    measured = msearch.measure(dream3d(tmp_path / "a.dream3d", arrays, (999, 1, 0)))
    assert measured.phase_fractions == pytest.approx({"Beta (m-3m)": 0.75, "Alpha (6/mmm)": 0.25})


def table(header):
    columns = [points()["x"], points()["y"], GRAINS.ravel() + 1, DEGREES[GRAINS.ravel()]]
    return f"{header}x y grainId phi1 Phi phi2\n{lines(columns, ' ')}"


def test_tables_and_arrays_with_grain_ids(tmp_path):
    assert errors(written(tmp_path / "a.txt", table("# Symmetry: 6/mmm\n"))).max() < 0.01
    np.savez(tmp_path / "a.npz", grain_ids=GRAINS + 1, euler=ANGLES[GRAINS], point_group="m-3m")
    assert errors(tmp_path / "a.npz").max() < 0.01


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", table(""), "no crystal symmetry. Put a line"),
        ("a.txt", table("# Symmetry five\n"), "unknown symmetry, 'five'"),
        ("a.tesr", tesr("rodrigues", RODRIGUES, symmetry=""), r"no crystal symmetry.*\*crysym"),
        ("a.tesr", tesr("miller", RODRIGUES), "as 'miller'"),
        ("a.tesr", tesr("rodrigues", RODRIGUES[:-1]), "as many phases and orientations"),
        ("a.tesr", tesr("rotmat", RODRIGUES[:, :2]), "damaged"),
        ("a.csv", lines([GRAINS], ","), "has no crystal orientations"),
    ],
    ids=range(7),
)
def test_unusable_orientations_are_an_error_only_if_needed(tmp_path, name, text, message):
    path = written(tmp_path / name, text)
    assert msearch.read(path).grain_count == 12
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        msearch.read(path, twins="merge")
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        msearch.compare(path, path, window=8, scale="native", crystallography=True)


def test_pymicros_table_agrees_with_its_euler_angles(samples):
    path = samples / "grids/pymicro/Ti_ebsd_demo_data.h5"
    crystals = msearch.read(path)._crystals
    with h5py.File(path) as file:
        rows = crystals.rows_of(file["CellData/grain_map"][()].ravel())
        measured = quaternions(file["CellData/euler"][()].reshape(-1, 3))
    assert np.median(disorientations(crystals.orientations[rows], measured, "6/mmm")) < 1


@pytest.mark.parametrize(
    ("name", "plane"),
    [
        ("defdap/testDataEBSD.cpr", (1, 1, 1)),
        ("ebsdlib/EdaxAngOnly.h5", (1, 1, 1)),
        ("ebsdlib/Out_Of_Order.ang", (1, 1, 1)),
        ("mtex/twins.ctf", (0, 1.624 / 3**0.5, 1)),  # {10-12} of magnesium
    ],
)
def test_real_twins_lie_along_their_planes_whoever_measured_them(samples, name, plane):
    """A frame that was 90° off, or hexagonal axes 30° off, would put them across."""
    from msearch.grains.crystals import find_contacts
    from msearch.grains.misorientation import standard_rotations
    from msearch.grains.twins import BoundaryKind, classify_boundaries

    def scipys(rotations):
        return Rotation.from_quat(np.roll(rotations, -1, axis=-1))

    found = msearch.read(samples / "ebsd" / name)
    crystals, rows = found._crystals, found._crystals.rows_of(found.labels)
    contacts = find_contacts(crystals, found.labels, found.valid, found.aspect)
    kinds, _ = classify_boundaries(
        crystals.orientations, crystals.phase, crystals.phases, contacts.pairs, None
    )
    normals = scipys(standard_rotations(crystals.phases[0].laue)).apply(plane)
    cosines = []
    for a, b in contacts.pairs[(kinds == BoundaryKind.TWIN) & (contacts.lengths > 14)]:
        beside_a = np.roll(rows, 1, 0) == a, np.roll(rows, 1, 1) == a
        pixels = np.argwhere((rows == b) & np.logical_or(*beside_a))[:, ::-1] * [1.0, -1]
        if len(pixels) > 7:
            trace = np.linalg.svd(pixels - pixels.mean(axis=0))[2][0]
            own, other = (scipys(crystals.orientations[each]).apply(normals) for each in (a, b))
            shared = own[np.abs(own @ other.T).max(axis=1).argmax(), :2]
            cosines.append(abs(shared @ trace) / np.linalg.norm(shared))
    assert len(cosines) > 15
    assert np.degrees(np.arcsin(np.median(cosines))) < 12
