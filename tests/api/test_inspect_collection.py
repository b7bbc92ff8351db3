import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import saved, voronoi

import msearch

MAP = voronoi((60, 80), 8)
SMALL = {"window": 16, "windows": 4, "scale": "native"}


def manifest(folder, rows, header="path,material,pixel size"):
    for number, row in enumerate(rows):
        saved(folder / row.split(",")[0], voronoi((60, 80), 8, seed=number))
    (folder / "list.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return folder / "list.csv"


def statuses(sheet):
    return [(Path(file.file).name, file.status) for file in sheet.files]


@pytest.fixture
def maps(tmp_path):
    folder = tmp_path / "maps"
    for name in "a/1.npy", "a/deep/2.npy", "a/3.npy":
        saved(folder / name, MAP)
    saved(folder / "a/coarse.npy", voronoi((120, 120), 40))
    saved(folder / "tiny.npy", MAP[:12])
    (folder / "wrong.png").write_text("not a picture")
    (folder / "notes.md").write_text("etched")
    return folder


def test_the_doubtful_files_come_first_and_an_error_stops_nothing(maps, caplog):
    steps = []
    sheet = msearch.inspect_collection(maps, **SMALL, progress=lambda *step: steps.append(step))
    assert statuses(sheet) == [
        ("wrong.png", "unreadable"),
        ("tiny.npy", "no windows"),
        ("coarse.npy", "doubtful"),
        ("1.npy", "ok"),
        ("3.npy", "ok"),
        ("2.npy", "ok"),
    ]
    causes = "is not a PNG", "smaller than one 16 px window", "px in other files of 'a'"
    for file, cause in zip(sheet.files, causes, strict=False):
        assert cause in file.warnings[-1]
        assert cause in caplog.text
    assert [Path(skip.file).name for skip in sheet.skipped] == ["notes.md"]
    assert steps[-1] == ("Reading files", 6, 6)
    assert json.loads(json.dumps(sheet.to_dict())) == sheet.to_dict()


def test_a_file_has_the_figures_that_it_has_alone_whatever_the_threads(maps):
    one, two = (msearch.inspect_collection(maps, **SMALL, threads=count) for count in (1, 2))
    assert one == two
    listed = one.files[-1].to_dict()
    alone = msearch.inspect(listed["file"], **SMALL).to_dict()
    for key in "kind", "grain_count", "typical_diameter", "masked", "independent", "notes":
        assert listed[key] == alone[key]


def test_it_foretells_the_scale_of_a_build_and_the_files_that_it_skips(maps, tmp_path):
    with msearch.Index.create(tmp_path / "index", window=16, windows=4) as index:
        sheet = index.inspect_collection(maps)
        assert len(index) == 0
        built = index.build(maps)
        assert sheet.scale == index.info().scale != "native"
    unusable = [file.file for file in sheet.files if file.status in ("unreadable", "no windows")]
    assert sorted([*unusable, str(maps / "notes.md")]) == sorted(s.file for s in built.skipped)


def test_a_manifests_rows_are_read_with_their_options(tmp_path):
    keep = np.ones(MAP.shape, bool)
    keep[:, :32] = False
    saved(tmp_path / "mask.npy", keep)
    rows = ["a.npy,a,2,", "b.npy,b,,mask.npy", "c.npy,c,,"]
    path = manifest(tmp_path, rows, "path,material,pixel size,mask")
    (tmp_path / "c.npy").unlink()
    gone, masked, sized = msearch.inspect_collection(path, window=16, pixel_size=3).files
    assert (gone.status, "line 4" in gone.warnings[0]) == ("unreadable", True)
    assert (masked.status, masked.masked) == ("doubtful", pytest.approx(0.4))
    assert (masked.pixel_size, masked.pixel_size_source) == (3, "--pixel-size")
    assert (sized.pixel_size, sized.pixel_size_source) == (2, "the manifest")


def test_a_files_own_pixel_size_is_kept_and_credited(tmp_path):
    import tifffile

    labels = MAP.astype("u2")
    tifffile.imwrite(
        tmp_path / "a.tif", labels, imagej=True, resolution=(4, 4), metadata={"unit": "um"}
    )
    [file] = msearch.inspect_collection(tmp_path, window=16, pixel_size=3).files
    assert (file.pixel_size, file.pixel_size_source) == (0.25, "ImageJ metadata")


@pytest.mark.parametrize(
    ("sizes", "doubt"),
    [
        ("500 .5 .5 .5", "has 500 µm pixels, against 0.5 µm"),
        ("2 .5 .5", "has grains of"),
        ("n/a .5 .5", "has no pixel size, unlike other files of 'steel'"),
        ("2 .5", None),
        ("2 2 2 .5 .5 .5", None),
    ],
)
def test_only_a_file_that_is_unlike_most_of_its_material_is_doubted(tmp_path, sizes, doubt):
    rows = [f"{number}.npy,steel,{size}" for number, size in enumerate(sizes.split())]
    path = manifest(tmp_path, [*rows, "other.npy,iron,40"])
    sheet = msearch.inspect_collection(path, window=16, windows=4, scale="grain")
    doubts = {Path(file.file).name: file.warnings for file in sheet.files if file.warnings}
    assert list(doubts) == (["0.npy"] if doubt else [])
    assert all(doubt in warning for [warning] in doubts.values())


def test_a_collection_with_nothing_readable_still_has_a_sheet(tmp_path):
    (tmp_path / "list.csv").write_text("path\ngone.png\n")
    sheet = msearch.inspect_collection(tmp_path / "list.csv")
    assert statuses(sheet) == [("gone.png", "unreadable")]
    assert "does not exist" in " ".join(text.get_text() for text in msearch.plot(sheet).texts)


def test_one_map_is_no_collection(tmp_path):
    with pytest.raises(msearch.InputError, match=r"is one map.*inspect\(\)"):
        msearch.inspect_collection(saved(tmp_path / "a.npy", MAP))


def test_little_is_kept_of_a_large_file(tmp_path):
    saved(tmp_path / "a.npy", np.kron(MAP, np.ones((15, 15), int)))
    assert len(pickle.dumps(msearch.inspect_collection(tmp_path, windows=4))) < 250_000


def test_the_command_draws_one_sheet_that_it_then_ignores(run, maps, monkeypatch):
    (maps / "a").rename(maps / ".a")
    monkeypatch.chdir(maps)
    first, second = (run("inspect", ".", "--window", 16, "--scale", "native") for _ in range(2))
    assert first.stdout == second.stdout
    assert first.stdout.splitlines()[1].split() == ["wrong.png", "unreadable"]
    assert "2 (1 unreadable, 1 with no windows)" in first.stdout
    assert [path.name for path in maps.glob("*.inspect.png")] == ["maps.inspect.png"]


@pytest.mark.parametrize("options", [[], ["--no-plot", "--report", "maps.inspect.png"]])
def test_the_command_overwrites_no_file_of_the_users(run, maps, options):
    Path("maps.inspect.png").write_text("mine")
    [line] = run("inspect", "maps/", *options, status=1).stderr.splitlines()
    assert "msearch did not draw it" in line
    assert Path("maps.inspect.png").read_text() == "mine"


def test_the_command_follows_the_index_and_prints_for_scripts(run, maps):
    run("add", "a", "maps/a/1.npy", "--window", 20, "--scale", "2px")
    command = "inspect", "maps", "--no-plot", "--format"
    document = json.loads(run(*command, "json").stdout)
    assert (document["window"], document["scale"]) == (20, "2px")
    rows = csv.DictReader(io.StringIO(run(*command, "csv").stdout))
    assert [row["file"] for row in rows] == [file["file"] for file in document["files"]]


def test_the_command_tells_a_manifest_from_a_map_in_csv(run, tmp_path):
    manifest(tmp_path, ["a.npy,a,1"])
    np.savetxt("grid.csv", MAP, "%d", ",")
    points = [f"{x},{y},{label},7" for (y, x), label in np.ndenumerate(MAP[:12, :12])]
    Path("points.csv").write_text("\n".join(["x,y,grain,image", *points]))
    for name, key in {"list.csv": "files", "grid.csv": "shape", "points.csv": "shape"}.items():
        assert key in json.loads(run("inspect", name, "--no-plot", "--format", "json").stdout)
    assert "Leave out --threads" in run("inspect", "grid.csv", "--threads", 2, status=2).stderr


def test_an_index_reads_a_collection_in_its_own_way(format_1, maps, hinted):
    format_1().inspect_collection(maps)
    assert set(hinted) == {("classic", "none")}


def test_any_column_can_name_the_materials(tmp_path):
    saved(tmp_path / "a.npy", voronoi((96, 96), 12))
    (tmp_path / "list.csv").write_text("file,steel\na.npy,304\n")
    sheet = msearch.inspect_collection(tmp_path / "list.csv", material_column="steel")
    assert [file.material for file in sheet.files] == ["304"]
