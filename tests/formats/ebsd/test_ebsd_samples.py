import numpy as np
import pytest

import msearch

# The shape, the pixel size and the grains; None where the samples' list gives none.
EXPECTED = {
    "defdap/testDataEBSD.cpr": ((243, 359), 0.12, 115),
    "defdap/testDataEBSD.crc": ((243, 359), 0.12, 115),
    "ebsdlib/EdaxAngOnly.h5": ((151, 186), 1.5, 306),
    "ebsdlib/Out_Of_Order.ang": ((201, 189), 0.25, 235),
    "ebsdlib/Test_European_1.ctf": ((5, 40), 0.5, None),
    "pymicro/Ti64-200x200.ang": ((200, 200), 0.5, 355),
    "pythonebsd/EBSD.ang": ((200, 104), 0.2, None),
    "mtex/twins.ctf": ((137, 167), 0.3, 83),
    "mtex/DC06_2uniax.ang": ((101, 51), 1, 24),
    "mtex/testdata_hex.ctf": ((26, 30), 1, None),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_reads_to_its_listed_values(samples, name):
    shape, pixel_size, grains = EXPECTED[name]
    found = msearch.read(samples / "ebsd" / name)
    assert (found.kind, found.labels.shape, found.warnings) == ("ebsd", shape, ())
    assert found.pixel_size == pytest.approx(pixel_size, rel=1e-3)
    assert grains is None or found.grain_count == pytest.approx(grains, rel=0.1)


@pytest.mark.parametrize(
    ("name", "shape", "pixel_size"), [("S00.ANG", (40, 35), 0.4), ("data.ctf", (38, 1330), 10)]
)
def test_a_sample_at_odds_with_its_header_is_read_with_a_warning(samples, name, shape, pixel_size):
    found = msearch.read(samples / "ebsd/mtex" / name)
    assert (found.labels.shape, found.pixel_size) == (shape, pixel_size)
    assert "where its header declares" in found.warnings[0]


def test_an_unindexed_surround_is_masked_and_the_specimen_is_not(samples):
    found = msearch.read(samples / "ebsd/ebsdlib/Out_Of_Order.ang")
    assert "18.2% of points unindexed" in found.notes
    assert found.valid[20:170, 20:170].all()
    assert not found.valid[185:].any()


def test_the_table_on_a_hexagonal_grid_keeps_its_85_ids(samples):
    found = msearch.read(samples / "ebsd/mtex/titanium.txt")
    assert np.unique(found.labels).tolist() == list(range(1, 86))
    assert (found.labels.shape, found.valid) == ((84, 84), None)


def test_the_lath_grid_has_its_listed_size(samples):
    found = msearch.read(samples / "grids/lath/grid_grain_IDs.txt")
    assert (found.kind, found.labels.shape, found.warnings) == ("labels", (411, 686), ())
    assert found.mean_diameter == pytest.approx(7, rel=0.1)


@pytest.mark.parametrize("name", ["ebsd/mtex/eclogite.ctf", "grids/lath/dimensions.txt"])
def test_a_sample_that_is_no_map_is_refused(samples, name):
    with pytest.raises(msearch.InputError, match="is not a map"):
        msearch.read(samples / name)


def adjusted_rand_index(a, b):
    def pairs(*labels):
        counts = np.unique(np.stack(labels).reshape(len(labels), -1), axis=1, return_counts=True)[1]
        return (counts * (counts - 1.0)).sum() / 2

    chance = pairs(a) * pairs(b) / pairs(0 * a)
    return (pairs(a, b) - chance) / ((pairs(a) + pairs(b)) / 2 - chance)


def test_the_crc_grains_agree_with_defdaps_over_every_pixel(samples):
    found = msearch.read(samples / "ebsd/defdap/testDataEBSD.crc")
    theirs = np.load(samples / "ebsd/defdap/ebsd_grains_5deg_0.npz")["grains"]
    assert adjusted_rand_index(found.labels, theirs) >= 0.98
