import pytest

from msearch.formats.pictures.scale_bar.lengths import lengths_in, may_be_label


@pytest.mark.parametrize(
    ("line", "microns"),
    [
        ("100 µm", [100]),
        ("0.5mm", [500]),
        ("200 nm", [0.2]),
        ("50 micr0ns", [50]),
        ("50 µ", [50]),
        ("15kV x500 50µm", [50]),
        ("WD 10 mm HFW 50 µm 5 µm", [5]),
        ("=100 µm; Steµ=0.5 µm", [100]),
        ("WD = 8.5 mm", []),
        ("d = 25 µm", []),
        ("6.3 µA", []),
        ("20 µm²", []),
    ],
)
def test_only_a_length_that_can_be_the_bars_is_taken(line, microns):
    assert [length.microns for length in lengths_in(line)] == pytest.approx(microns)


@pytest.mark.parametrize("line", ["1.000 nm", "05 µm", "2 5 µm", "0 µm", "2513 µm", ".5 mm"])
def test_a_number_that_is_malformed_or_ambiguous_gives_no_length(line):
    assert [length.microns for length in lengths_in(line)] == [None]


def test_another_quantity_is_not_a_misread_label():
    assert may_be_label("50 Å")
    assert not may_be_label("WD 10 mm")
