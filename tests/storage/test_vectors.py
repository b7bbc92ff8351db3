import pytest
from helpers import grain_windows

from msearch import Index
from msearch.metric import embedding

QUERY = grain_windows(1, 16, 7, seed=99)
TWIN = QUERY.repeat(3, axis=0)


@pytest.fixture
def folder(tmp_path):
    """An index with more materials than the shortlist holds."""
    with Index.create(tmp_path, window=16) as index:
        for n in range(40):
            index.add_windows(f"m{n}", grain_windows(3, 16, 4 + n / 8, seed=n))
    return tmp_path


def best(folder):
    with Index.open(folder) as index:
        result = index.query_windows(QUERY, top=1)
    assert not result.exhaustive
    return result.matches[0].material, result.matches[0].neighbours


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: None,
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:999] + bytes([data[999] ^ 64]) + data[1000:],
        lambda data: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:],
    ],
    ids=["missing", "empty", "truncated", "flipped vector", "flipped member"],
)
def test_an_unsound_cache_is_rebuilt(folder, damage):
    cache, expected = folder / "vectors.faiss", best(folder)
    sound = cache.read_bytes()
    cache.unlink()
    if (damaged := damage(sound)) is not None:
        cache.write_bytes(damaged)
    assert best(folder) == expected
    assert cache.read_bytes() == sound


def test_a_cache_of_another_embedding_is_rebuilt(folder, monkeypatch):
    expected, before = best(folder), (folder / "vectors.faiss").read_bytes()
    monkeypatch.setattr(embedding, "VERSION", embedding.VERSION + 1)
    assert best(folder) == expected
    assert (folder / "vectors.faiss").read_bytes() != before


def test_small_changes_are_searched_without_rewriting_the_cache(folder):
    first, before = best(folder), (folder / "vectors.faiss").read_bytes()
    with Index.open(folder) as index:
        index.add_windows("m0", TWIN, replace=True)
    assert best(folder)[0] == "m0"
    with Index.open(folder) as index:
        index.remove("m0")
    assert best(folder) == first
    assert (folder / "vectors.faiss").read_bytes() == before


def test_an_open_index_follows_changes_made_through_another(folder):
    with Index.open(folder) as reader, Index.open(folder) as writer:
        first = reader.query_windows(QUERY, top=1)
        writer.add_windows("twin", TWIN)
        assert reader.query_windows(QUERY, top=1).matches[0].material == "twin"
        writer.remove("twin")
        assert reader.query_windows(QUERY, top=1) == first
