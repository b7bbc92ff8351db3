import base64
import csv
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import voronoi
from scipy.spatial.distance import cdist

import msearch
from msearch import Index, InputError
from msearch.search import collection_map

DIAMETERS = {"fine": 4, "medium": 7, "coarse": 12}


def made(folder, materials):
    index = Index.create(folder, window=16, windows=20, scale="native")
    for name, (windows, metadata) in materials.items():
        index.add_windows(name, windows, metadata)
    return index


@pytest.fixture(scope="module")
def materials():
    """Four heats of each of three grades."""
    found = {}
    for grade, diameter in DIAMETERS.items():
        for heat in range(4):
            labels = voronoi((96, 96), diameter, seed=10 * diameter + heat)
            boundaries = msearch.read(labels, kind="labels").boundaries
            windows = boundaries.reshape(6, 16, 6, 16).swapaxes(1, 2).reshape(-1, 16, 16)
            strength = f"{0.9 - diameter / 20:.2f} GPa" if heat else 900 - 50 * diameter
            metadata = {"grade": grade, "heat": heat} | (
                {"yield_mpa": strength} if heat < 3 else {}
            )
            found[f"{grade}-{heat}"] = windows, metadata
    return found


@pytest.fixture(scope="module")
def grades(tmp_path_factory, materials):
    with made(tmp_path_factory.mktemp("grades"), materials) as index:
        yield index


def nearest_grades(laid_out):
    distances = cdist(laid_out.coordinates, laid_out.coordinates) + 9 * np.eye(len(laid_out.names))
    return [laid_out.metadata[row]["grade"] for row in distances.argmin(axis=1)]


@pytest.mark.parametrize("score", [None, "likelihood", "combined"])
def test_similar_ranks_the_other_heats_first_and_leaves_the_material_out(grades, score):
    result = grades.similar("medium-1", top=20, score=score, windows=8)
    names = [match.material for match in result.matches]
    assert sorted(names[:3]) == ["medium-0", "medium-2", "medium-3"]
    assert sorted(names) == sorted(set(grades) - {"medium-1"})
    assert result.score == (score or "knn")


def test_similar_gives_the_scores_of_a_query_with_the_stored_windows(grades):
    asked = grades.query_windows(grades.windows("fine-0")[:6], where="heat>0", top=3)
    similar = grades.similar("fine-0", where="heat>0", top=3, windows=6)
    assert [(m.material, m.knn) for m in similar.matches] == [
        (m.material, m.knn) for m in asked.matches
    ]


def test_similar_says_why_there_is_nothing_to_rank(grades, tmp_path, materials):
    with pytest.raises(InputError, match="Did you mean 'coarse-2'"):
        grades.similar("corse-2")
    with pytest.raises(InputError, match="No material meets"):
        grades.similar("fine-0", where={"grade": "fine", "heat": 0})
    alone = made(tmp_path, {"one": materials["fine-0"]})
    with alone, pytest.raises(InputError, match="only material"):
        alone.similar("one")


def test_a_stored_material_is_shown_explained_and_coloured_without_its_files(index, tmp_path):
    for name, diameter in DIAMETERS.items():
        np.save(file := tmp_path / f"{name}.npy", voronoi((96, 96), diameter, seed=diameter))
        index.add(name, file, pixel_size="2um")
        file.unlink()
    result = index.similar("coarse", windows=3)
    assert (result.matches[0].material, result.matches[0].reasons[0].kind) == ("medium", "size")
    html = msearch.to_html(result)
    for name in DIAMETERS:
        assert base64.b64encode(index.thumbnails(name)[0].image).decode() in html

    laid_out = index.map(colour="grain_size_number")
    assert laid_out.values == tuple(m.measured["grain_size_number"] for m in index.materials())
    assert laid_out._pictures[0] == index.thumbnails("coarse")[0].image


def test_an_index_of_format_1_is_explored_too(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[1] / "frozen/format-1/index.zip").extractall(tmp_path)
    with Index.open(next(tmp_path.rglob("data.mdb")).parent) as index:
        first, *others = index
        assert sorted(match.material for match in index.similar(first).matches) == others
        assert len(np.unique(index.map().coordinates, axis=0)) == len(index)


@pytest.mark.parametrize("landmarks", [500, 8])
def test_the_map_keeps_a_grade_together_with_or_without_further_points(
    grades, monkeypatch, landmarks
):
    monkeypatch.setattr(collection_map, "MAX_LANDMARKS", landmarks)
    laid_out = grades.map(colour="grade")
    assert laid_out.names == tuple(grades)
    assert nearest_grades(laid_out) == list(laid_out.values)
    assert np.abs(laid_out.coordinates).max() == 1


def test_names_and_the_order_of_adding_do_not_move_the_map(grades, materials, tmp_path):
    renamed = {name[::-1]: materials[name] for name in reversed(materials)}
    with made(tmp_path, renamed | {"a copy": materials["fine-2"]}) as index:
        other = index.map()
    places = dict(zip(other.names, other.coordinates.tolist(), strict=True))
    assert [places[name[::-1]] for name in grades] == grades.map().coordinates.tolist()
    assert places["a copy"] == places["2-enif"]


def test_the_smallest_collections_have_maps_and_figures(tmp_path, materials):
    with Index.open_or_create(tmp_path / "new", window=16) as index:
        assert index.map().coordinates.shape == (0, 2)
        assert not (tmp_path / "new").exists()
        assert not msearch.plot(index.map(colour="grade")).axes[1].images
        for name, expected in {"fine-0": [[0, 0]], "coarse-0": [[-1, 0], [1, 0]]}.items():
            index.add_windows(name, *materials[name])
            assert index.map().coordinates.tolist() == expected
            assert len(msearch.plot(index.map(colour="heat")).axes[1].images) == len(index)
        index.add_windows("fine-1", *materials["fine-1"])
        assert nearest_grades(index.map()) == ["fine"] * 3


def test_colours_are_numbers_in_one_unit_or_text(grades):
    laid_out = grades.map(colour="Yield MPa", where="grade=fine")
    assert laid_out.names == ("fine-0", "fine-1", "fine-2", "fine-3")
    assert laid_out.values == pytest.approx((700, 700, 700, None))
    legend = msearch.plot(grades.map(colour="grade")).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == sorted(DIAMETERS)
    with pytest.raises(InputError, match="Did you mean 'grade'"):
        grades.map(colour="grad")


def test_a_large_collection_shows_some_thumbnails_from_every_part_and_none_overlap(
    grades, monkeypatch
):
    monkeypatch.setattr("msearch.api.collection_map.MAX_PICTURES", 5)
    axes = msearch.plot(grades.map()).axes[1]
    extents = np.array([image.get_extent() for image in axes.images])
    assert len(extents) == 5
    gaps = cdist(extents[:, ::2], extents[:, ::2], "chebyshev")[np.triu_indices(5, 1)]
    assert gaps.min() > extents[0, 1] - extents[0, 0]
    assert {text.get_text().split("-")[0] for text in axes.texts} == set(DIAMETERS)


def test_the_commands_print_what_the_calls_return(run, grades, tmp_path):
    at = "--index", grades.info().path
    laid_out = grades.map(colour="grade")
    printed = run("map", *at, "--color", "grade", "--plot", "map.svg", "--format", "json").stdout
    assert json.loads(printed) == laid_out.to_dict()
    assert (tmp_path / "map.svg").stat().st_size
    rows = list(csv.DictReader(run("map", *at, "--format", "csv").stdout.splitlines()))
    assert [[float(row["x"]), float(row["y"])] for row in rows] == laid_out.coordinates.tolist()

    lines = run("similar", "fine-0", *at, "--where", "heat=2", "--report", "r.html").stdout
    assert lines.splitlines()[1].split()[:2] == ["1", "fine-2"]
    assert "fine-0" in (tmp_path / "r.html").read_text()
