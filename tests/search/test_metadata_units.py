"""Values with units, tolerances and limits filter and predict as numbers."""

import pytest
from helpers import saved, voronoi

import msearch
from msearch.report.rankings import remarks
from msearch.report.tables import table
from msearch.search.metadata_filter import parse_where

METADATA = {
    "a": {"yield": "620 MPa", "Hardness (HV)": "210 ± 5", "strain": "12%", "note": "2 h"},
    "b": {"yield": "0.45 GPa", "Hardness (HV)": "<170", "strain": "18 %", "note": "900 °C"},
    "c": {"yield": "(400 +/- 9) MPa", "Hardness (HV)": 170, "strain": "n.d.", "grade": "316L"},
}


def passing(where, metadata=METADATA):
    [condition] = parse_where(where)
    holds = condition.holds_for_each(list(metadata.values()))
    return "".join(name for name, kept in zip(metadata, holds, strict=True) if kept)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("yield>400", "ab"),
        ("yield>=70 ksi", "a"),
        ("yield=0.4..0.5 GPa", "bc"),
        ("yield=450", "b"),
        ({"yield": (500, None)}, "a"),
        ("hardness (hv)<170", "b"),
        ("hardness (hv)>=170", "ac"),
        ("strain<15", "a"),
        ("strain=12%", "a"),
        ("note=2 h", "a"),
        ("grade>300", ""),
        ("hardness (hv)==<170", "b"),
    ],
)
def test_a_condition_compares_numbers_in_the_fields_unit(where, expected):
    assert passing(where) == expected


@pytest.mark.parametrize(
    ("where", "cause"),
    [("note>1", "'note' mixes h and °C"), ("yield>5 mm", "5 mm cannot be compared with .* MPa")],
)
def test_units_that_do_not_convert_are_refused_by_name(where, cause):
    with pytest.raises(msearch.InputError, match=cause):
        passing(where)


def test_a_manifests_values_are_filtered_and_predicted(index, tmp_path):
    for seed in range(3):
        saved(tmp_path / f"{seed}.npy", voronoi((64, 64), 7, seed))
    rows = "name,file,Yield\na,0.npy,620 MPa\nb,1.npy,0.62 GPa\nc,2.npy,<170 MPa\n"
    (tmp_path / "list.csv").write_text(rows)
    index.build(tmp_path / "list.csv")
    result = index.query(voronoi((64, 64), 7, 9), where="Yield>400", predict="Yield")
    assert sorted(match.material for match in result.matches) == ["a", "b"]
    assert result.prediction.value == pytest.approx(620)
    assert any(text.startswith("Predicted Yield: 620 ± ") for text in remarks(result))
    assert any(" MPa, from " in text for text in remarks(result))

    index.add("d", voronoi((64, 64), 7, 4), metadata={"Yield": 400})
    index.add("e", voronoi((64, 64), 7, 5), metadata={"Yield": "1 GPa"})
    for option in {"where": "Yield>400"}, {"predict": "Yield"}:
        with pytest.raises(msearch.InputError, match="so the 400 of 'd' could be in either"):
            index.query(voronoi((64, 64), 7, 9), **option)


@pytest.mark.parametrize(
    ("sign", "meant"), [("=>", ">="), ("=<", "<="), ("=!", "!="), ("<>", "!="), ("≥", ">=")]
)
def test_a_misspelt_sign_is_refused_with_its_right_spelling(sign, meant):
    with pytest.raises(msearch.InputError, match=f"Write 'yield {meant} 400'"):
        parse_where(f"yield {sign} 400")


def test_a_table_rounds_converted_values_and_no_others():
    rows = [{"a": "510.212039694 MPa"}, {"a": ["1.23456789 h", 2]}, {"a": "1.2345678"}]
    assert table(rows).splitlines()[1:] == ["510.21 MPa", '["1.2346 h", 2]', "1.2345678"]
