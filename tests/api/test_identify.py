"""`identify` by geometry alone, which needs no weights."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import saved, voronoi
from pictures import texture

import msearch
from msearch.report.rankings import remarks
from msearch.search.likelihood.plda import PldaModel

DIAMETERS = {"fine": [5] * 4, "mixed": [3.5, 3.5, 12, 12], "medium": [7.5] * 4}


def field(diameter, seed):
    return voronoi((96, 96), diameter, seed)


def fill(index, names=DIAMETERS, order=1):
    for number, (name, diameters) in list(enumerate(zip(names, DIAMETERS.values(), strict=True)))[
        ::order
    ]:
        fields = [field(each, 10 * number + seed) for seed, each in enumerate(diameters)]
        index.add(name, fields[::order], {"size": diameters[0]}, windows=40)
    return index


@pytest.fixture(scope="module")
def steels(tmp_path_factory):
    with msearch.Index.create(tmp_path_factory.mktemp("steels"), 16, scale="native") as index:
        yield fill(index)


@pytest.mark.parametrize(("diameter", "name"), [(5, "fine"), (3.5, "mixed"), (12, "mixed")])
def test_it_names_a_material_even_of_unlike_fields(steels, diameter, name):
    result = steels.identify(field(diameter, 99))
    assert (result.verdict, result.matches[0].material) == ("known", name)
    assert result.matches[0].evidence == {"geometry": result.matches[0].probability}
    total = sum(match.probability for match in result.matches) + result.unknown_probability
    assert total == pytest.approx(1)
    assert not any("rough" in warning for warning in result.warnings)


def test_an_outsider_is_unknown(steels):
    rows, columns = np.indices((96, 96))
    result = steels.identify(rows // 4 * 100 + columns // 24, kind="labels")
    assert (result.verdict, result.unknown_probability > 0.9) == ("unknown", True)


def test_it_is_query_by_another_name_and_keeps_the_exact_scores(steels):
    unknown = field(5, 99)
    result = steels.identify(unknown)
    assert result == steels.query(unknown, score="combined")
    exact = {each.material: each for each in steels.query(unknown).matches}
    for match in result.matches:
        own = exact[match.material]
        assert (match.knn, match.likelihood) == (own.knn, own.likelihood)
        assert match.neighbours == own.neighbours
    with pytest.raises(TypeError, match="score"):
        steels.identify(unknown, score="knn")


def test_names_order_and_threads_change_nothing(steels, tmp_path):
    with msearch.Index.create(tmp_path, 16, scale="native") as index:
        other = fill(index, names="zya", order=-1).identify(field(6, 99), threads=2)
    first = steels.identify(field(6, 99), threads=1)
    assert [m.score for m in other.matches] == pytest.approx([m.score for m in first.matches], 1e-3)


def test_it_filters_predicts_and_takes_several_fields(steels):
    result = steels.identify([field(7.5, 98), field(7.5, 99)], where="size>4", predict="size")
    assert [match.material for match in result.matches] == ["medium", "fine"]
    assert result.prediction.value == pytest.approx(7.5, abs=0.3)


def test_with_one_field_a_material_it_ranks_by_likelihood_and_says_it_is_rough(alloys, unknown):
    result, likeliest = alloys.identify(unknown), alloys.query(unknown, score="likelihood")
    assert [m.material for m in result.matches] == [m.material for m in likeliest.matches]
    assert "The probabilities are rough" in result.warnings[-1]
    assert alloys.evaluate(queries=1).identification is None


def test_evaluate_holds_out_each_field(steels):
    found = steels.evaluate(queries=12).identification
    assert (found.split, found.queries, found.right) == ("field", 12, 1)
    assert found.confusion_matrix == {name: {name: 4} for name in DIAMETERS}
    assert found.sure == found.sure_and_right > 0


def test_a_manifest_s_specimens_are_held_out_whole_and_outlast_an_upgrade(tmp_path, run):
    """Each material's two specimens are unlike, so only a split by field can be right."""
    rows = ["path,material,Specimen"]
    for number, (name, diameter) in enumerate([("a", 4), ("b", 5.5), ("a", 8), ("b", 12)]):
        for seed in range(2):
            path = saved(tmp_path / f"{number}-{seed}.npy", field(diameter, 2 * number + seed))
            rows.append(f"{path.name},{name},S{number}")
    (tmp_path / "list.csv").write_text("\n".join(rows))
    assert "several values" not in run("build", "list.csv", "--window", 16, "--windows", 8).stderr
    run("upgrade", "--scale", "native")
    assert run("build", "list.csv").stdout.count("unchanged") == 2
    found = json.loads(run("evaluate", "--queries", 8, "--format", "json").stdout)["identification"]
    assert (found["split"], found["queries"]) == ("specimen", 8)
    assert found["right"] <= 0.25


def test_the_command_shows_the_evidence_and_the_chance_of_none(steels, tmp_path, run):
    path = saved(tmp_path / "unknown.npy", field(5, 99))
    shown = run("identify", path, "--index", steels.info().path, "--report", "report.html").stdout
    assert shown.split()[:7] == ["rank", "material", "probability", "geometry", "knn", "size", "1"]
    assert "The probability that it is none of these is" in shown
    assert "By geometry" in (tmp_path / "report.html").read_text(encoding="utf-8")
    evaluated = run("evaluate", "--index", steels.info().path, "--queries", 3).stdout
    assert "identify, on 3 fields held out by field" in evaluated


def test_a_material_that_is_predicted_is_no_part_of_the_model(alloys):
    with alloys._store.snapshot() as snapshot:
        without = PldaModel.fit(snapshot, leave_out="fine")
    alloys.remove("fine")
    with alloys._store.snapshot() as snapshot:
        assert PldaModel.fit(snapshot).grand_mean == pytest.approx(without.grand_mean)


def test_a_picture_with_no_grains_is_refused_with_the_name_of_the_option(alloys):
    pearlite = msearch.read(texture("lamellae", 0), kind="micrograph")
    for call in alloys.identify, lambda source: alloys.add("pearlite", source):
        with pytest.raises(msearch.InputError, match=r"no grain network.*--appearance"):
            call(pearlite)
    assert "pearlite" not in alloys


def test_a_kind_of_evidence_that_is_sure_and_overruled_gets_a_remark(alloys, unknown):
    result = alloys.identify(unknown)
    assert not any("disagrees" in remark for remark in remarks(result))
    first, second, *_ = result.matches
    overruled = replace(result, matches=(first, replace(second, evidence={"geometry": 0.98})))
    assert f"geometry alone is sure of {second.material!r}" in list(remarks(overruled))[-1]


def test_a_batch_names_each_file_once_in_a_warning(alloys, unknown, caplog):
    alloys.query_many([unknown], pixel_size=2)
    (line,) = (message for message in caplog.messages if "2 µm pixels" in message)
    assert line.count(unknown.name) == 1
