"""An index with appearance, on the real network."""

import zipfile
from dataclasses import replace

import msgpack
import pytest
from helpers import timeless, voronoi
from pictures import texture, with_pixels
from PIL import Image

import msearch
from msearch.common.errors import MissingWeights
from msearch.windows.appearance import network, views

pytestmark = pytest.mark.usefixtures("weights")

OPTIONS = {"window": 16, "windows": 8, "scale": "native", "appearance": True}


@pytest.fixture(scope="module")
def archive(tmp_path_factory, weights):
    """Two materials with no grains, two with like grains and unlike looks, and a label map."""
    folder = tmp_path_factory.mktemp("appearance")
    with msearch.Index.create(folder / "index", **OPTIONS) as index:
        for name in "lamellae", "particles":
            index.add(name, [with_pixels(texture(name, seed)) for seed in range(3)])
            etched = [with_pixels(texture(name, seed, zoom=3), 5, seed) for seed in range(3, 6)]
            index.add(f"grains of {name}", etched)
        index.add("map", [voronoi((128, 128), 10, seed) for seed in range(3)])
        return index.export(folder / "archive.zip").path


@pytest.fixture
def looks(archive, tmp_path):
    msearch.import_archive(archive, tmp_path / "looks")
    with msearch.Index.open(tmp_path / "looks") as index:
        yield index


def test_a_match_is_shown_by_the_field_that_looks_most_like_the_query(looks):
    fields = [replace(with_pixels(texture(x, 7)), file=x) for x in ("lamellae", "particles")]
    assert looks.add("both", fields, {"mixed": 1}).material.measured == {}
    for name in "lamellae", "particles":
        (match,) = looks.identify(with_pixels(texture(name, 9)), where="mixed=1").matches
        assert (match._thumbnail.source, match.reasons) == (name, None)


def test_a_picture_with_no_grains_is_found_by_appearance_alone(looks):
    result = looks.identify(with_pixels(texture("particles", 9)))
    best = result.matches[0]
    assert (result.verdict, best.material, list(best.evidence)) == (
        "known",
        "particles",
        ["appearance"],
    )
    assert (best.knn, best.neighbours, looks.material("particles").windows) == (0, (), 0)
    assert "map" not in [match.material for match in result.matches]
    assert "By appearance" in msearch.to_html(result)
    assert looks.identify(with_pixels(texture("cloth", 9))).verdict == "unknown"


def test_appearance_tells_apart_what_geometry_cannot(looks):
    for name in "lamellae", "particles":
        best = looks.identify(with_pixels(texture(name, 9, zoom=3), 5, seed=9)).matches[0]
        assert best.material == f"grains of {name}"
        assert best.evidence["appearance"] > best.evidence["geometry"]
        assert best.knn > 0


def test_geometry_matches_a_micrograph_to_a_map_and_a_map_to_micrographs(looks):
    best = looks.identify(with_pixels(texture("cloth", 9), 10, seed=9)).matches[0]
    assert (best.material, list(best.evidence)) == ("map", ["geometry"])
    assert looks.identify(voronoi((128, 128), 5, 9)).matches[0].material.startswith("grains")


def test_the_other_calls_pass_over_a_material_with_no_windows(looks):
    assert len(looks.query(voronoi((128, 128), 5, 9)).matches) == 3
    assert looks.evaluate(queries=5).identification.right == 1
    assert not msearch.check(looks.info().path).problems
    with pytest.raises(msearch.InputError, match="only its appearance"):
        looks.stored("lamellae")


def test_other_pictures_do_not_pass_for_the_stored_ones(looks):
    same = [with_pixels(texture("lamellae", seed)) for seed in (2, 0, 1)]
    assert looks.add("lamellae", same).outcome == "unchanged"
    with pytest.raises(msearch.InputError, match="with other pictures"):
        looks.add("lamellae", same[:2])


def test_an_archive_keeps_appearance_and_joins_only_an_index_that_has_it(archive, looks, index):
    assert looks.info().appearance == "facebook/dinov2-small"
    merged = msearch.import_archive(archive, looks.info().path)
    assert {each.outcome for each in merged.materials} == {"unchanged"}
    with pytest.raises(msearch.InputError, match="upgrade --appearance"):
        msearch.import_archive(archive, index.info().path)


@pytest.mark.parametrize("damage", [{"vectors": b"\xff" * 1536}, {"tiles": [0]}, {"levels": []}])
def test_unsound_views_in_an_archive_are_refused(archive, tmp_path, damage):
    with zipfile.ZipFile(archive) as sound, zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad:
        for name in sound.namelist():
            content = sound.read(name)
            if name.endswith("000000.fields.bin"):
                fields = msgpack.unpackb(content)
                fields[0]["views"] |= damage
                content = msgpack.packb(fields)
            bad.writestr(name, content)
    with pytest.raises(msearch.InputError, match="record of fields is unsound"):
        msearch.import_archive(tmp_path / "bad.zip", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_without_the_weights_geometry_still_answers(looks, monkeypatch):
    def fail():
        raise MissingWeights("Download them.")

    monkeypatch.setattr(views, "open_network", fail)
    result = looks.identify(with_pixels(texture("cloth", 9), 10))
    assert result.matches[0].material == "map"
    assert "Only geometry was used. Download them." in result.warnings
    with pytest.raises(msearch.MsearchError, match="Download them"):
        looks.identify(with_pixels(texture("cloth", 9)))


def test_views_of_another_model_are_never_mixed_in(looks, monkeypatch):
    monkeypatch.setitem(network.DESCRIPTION, "version", 2)
    with pytest.raises(msearch.InputError, match="in another way"):
        looks.add("cloth", with_pixels(texture("cloth", 0)))
    with pytest.raises(msearch.InputError, match="cannot be described again"):
        looks.upgrade()


def test_a_picture_that_lacks_a_pixel_size_is_kept_for_its_appearance(tmp_path):
    with msearch.Index.create(tmp_path, **OPTIONS | {"scale": "1um"}) as index:
        picture = replace(with_pixels(texture("cloth", 0), 8), file="/pictures/cloth.png")
        added = index.add("cloth", picture)
    assert (added.material.windows, added.material.files) == (0, ("/pictures/cloth.png",))
    assert "no pixel size" in added.warnings[0]
    assert "by its appearance alone" in added.warnings[0]


def test_files_are_skipped_until_an_upgrade_adds_appearance(tmp_path, run):
    for seed in range(2):
        (tmp_path / "pictures" / "pearlite").mkdir(parents=True, exist_ok=True)
        Image.fromarray(texture("lamellae", seed)).save(f"pictures/pearlite/{seed}.png")
    Image.fromarray(voronoi((96, 96), 7).astype("u2")).save("pictures/map.png")
    (tmp_path / "list.csv").write_text(
        "path,kind\npictures/map.png,labels\npictures/pearlite,micrograph"
    )
    assert "--appearance" in run("build", "list.csv", "--window", 16, "--scale", "native").stderr
    assert "upgrade --appearance" in run("build", "list.csv", "--appearance", status=1).stderr
    run("upgrade", "--appearance")
    assert "no grain" not in run("build", "list.csv").stderr

    Image.fromarray(texture("lamellae", 9)).save("unknown.png")
    with msearch.Index.open("index_data") as index:
        before = index.identify("unknown.png", kind="micrograph")
        assert index.upgrade(appearance=True).reread == ("map", "pearlite")
        after = index.identify("unknown.png", kind="micrograph")
    assert list(before.matches[0].evidence) == ["appearance"]
    assert before.matches[0].material == "pearlite"
    assert timeless(after.to_dict()) == timeless(before.to_dict())


def test_a_material_with_no_grains_has_neighbours_and_a_place_by_its_appearance(looks):
    looks.add("more particles", with_pixels(texture("particles", 9)))
    result = looks.similar("more particles")
    assert (result.score, result.matches[0].material) == ("combined", "particles")
    assert {"more particles", "map"}.isdisjoint(match.material for match in result.matches)
    with pytest.raises(msearch.InputError, match="only its appearance"):
        looks.similar("particles", score="knn")

    laid_out = looks.map()
    own = laid_out.coordinates[laid_out.names.index("more particles")]
    gaps = ((laid_out.coordinates - own) ** 2).sum(axis=1)
    assert laid_out.names[gaps.argsort()[1]] == "particles"
