"""The vector cache follows the store, and is made again when it is lost or unsound."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel

from msearch import Index, check
from msearch.search.knn import funnel
from msearch.storage.vectors import cache as vector_cache
from msearch.storage.vectors import quantizer, stored_flows
from msearch.windows.features import embedding
from msearch.windows.packing import pack

QUERY = grain_windows(1, 16, 7, seed=99)
TWIN = QUERY.repeat(3, axis=0)


@pytest.fixture(autouse=True)
def short_shortlist(monkeypatch):
    monkeypatch.setattr(funnel, "_SHORTLIST_RIVALS", 1)


@pytest.fixture
def folder(tmp_path):
    """Return the folder of an index with more materials than the shortlist holds."""
    with Index.create(tmp_path, window=16) as index:
        for n in range(40):
            index.add_windows(f"m{n}", grain_windows(3, 16, 4 + n / 8, seed=n))
    return tmp_path


def files(folder):
    """Return the content of each cache file, by name."""
    return {file.name: file.read_bytes() for file in folder.glob("vectors-*")}


def best(folder):
    """Return the first match of a query that goes through the cache, and its neighbours."""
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
        lambda data: data[:-20] + bytes([data[-20] ^ 64]) + data[-19:],
        lambda data: data[:20] + bytes([data[20] ^ 1]) + data[21:],
    ],
    ids=["missing", "empty", "truncated", "flipped vector", "flipped member"],
)
def test_an_unsound_cache_is_rebuilt(folder, damage):
    (cache,) = folder.glob("*.faiss")
    expected = best(folder)
    sound = cache.read_bytes()
    cache.unlink()
    damaged = damage(sound)
    if damaged is not None:
        cache.write_bytes(damaged)
    assert best(folder) == expected
    assert cache.read_bytes() == sound


@needs_kernel
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-8],
        lambda data: bytes(len(data)),
        lambda data: data[::-1],
    ],
    ids=["empty", "truncated", "zeroed", "scrambled"],
)
def test_unsound_flows_change_no_answer_and_are_made_again(folder, damage):
    (flows,) = folder.glob("*.flows")
    expected, sound = best(folder), flows.read_bytes()
    flows.write_bytes(damage(sound))
    assert best(folder) == best(folder) == expected
    assert flows.read_bytes() == sound


def test_check_finds_one_flipped_bit_of_any_flow(folder):
    (flows,) = folder.glob("*.flows")
    sound = flows.read_bytes()
    flows.write_bytes(sound[:9000] + bytes([sound[9000] ^ 1]) + sound[9001:])
    assert check(folder).discarded == (flows.name,)
    assert flows.read_bytes() == sound


@needs_kernel
def test_an_index_without_flows_answers_where_it_cannot_gain_them(folder, monkeypatch):
    expected, before = best(folder), files(folder)
    (flows,) = folder.glob("*.flows")
    flows.unlink()
    computed, compute = [], stored_flows.poisson_flows
    with monkeypatch.context() as patch:
        patch.setattr(stored_flows, "poisson_flows", lambda w: computed.append(1) or compute(w))
        patch.setattr("uuid.uuid4", lambda: SimpleNamespace(hex="long" * 99))  # no draft opens
        assert best(folder) == expected
    assert not flows.exists()
    assert 0 < len(computed) < 40  # only the shortlist's
    assert best(folder) == expected
    assert files(folder) == before


def test_a_cache_of_another_embedding_is_rebuilt(folder, monkeypatch):
    expected, before = best(folder), files(folder)
    monkeypatch.setattr(embedding, "VERSION", embedding.VERSION + 1)
    assert best(folder) == expected
    assert files(folder).keys().isdisjoint(before)


def test_small_changes_are_searched_without_rewriting_the_cache(folder):
    first, before = best(folder), files(folder)
    with Index.open(folder) as index:
        index.add_windows("twin", TWIN)
    assert files(folder) == before
    assert best(folder)[0] == "twin"
    assert files(folder).items() > before.items()
    with Index.open(folder) as index:
        index.remove("twin")
    assert best(folder) == first
    assert files(folder) == before


def test_an_open_index_follows_changes_made_through_another(folder):
    with Index.open(folder) as reader, Index.open(folder) as writer:
        first = reader.query_windows(QUERY, top=1)
        writer.add_windows("twin", TWIN)
        assert reader.query_windows(QUERY, top=1).matches[0].material == "twin"
        writer.remove("twin")
        assert reader.query_windows(QUERY, top=1) == first


@pytest.mark.thorough
def test_segments_stay_few_and_answer_as_a_fresh_cache_does(folder, monkeypatch):
    monkeypatch.setattr(vector_cache, "_FULL_SEGMENT_WINDOWS", 60)
    with Index.open(folder) as index:
        for n in range(60):
            index.add_windows(f"new{n}", grain_windows(3, 16, 7, seed=100 + n))
            if n < 30:
                index.remove(f"m{n}")
            index.query_windows(QUERY, top=1)
        grown, cache = index.query_windows(QUERY, top=3, effort=0.1), files(folder)
    assert len(cache) <= 2 * 8
    for name in cache:
        (folder / name).unlink()
    with Index.open(folder) as index:
        assert index.query_windows(QUERY, top=3, effort=0.1) == grown
    assert sum(map(len, cache.values())) < 1.35 * sum(map(len, files(folder).values()))


@pytest.mark.parametrize("width", [4, 16, 60, 128])
def test_codes_keep_the_distances_between_embeddings(width):
    windows = pack(grain_windows(12, width, max(width / 3, 3)))
    true = embedding.embed(windows)
    kept = quantizer.empty_index(width).sa_decode(quantizer.encode(windows))
    typical = np.linalg.norm(true - true[::-1], axis=1).mean()
    assert np.linalg.norm(true - kept, axis=1).max() < (0.25 if width == 4 else 0.1) * typical
