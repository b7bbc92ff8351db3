"""Whatever a caller does to a result, the open index answers as before."""

import dataclasses
from copy import deepcopy

import numpy as np
import pytest
from helpers import contents, grain_windows, saved, voronoi

QUERY = grain_windows(2, 16, 7, seed=9)


def scribble(value):
    """Change every list, dict and writable array that can be reached."""
    if dataclasses.is_dataclass(value):
        scribble(tuple(vars(value).values()))
    elif isinstance(value, dict):
        scribble(tuple(value.values()))
        value.clear()
    elif isinstance(value, list | tuple):
        for each in value:
            scribble(each)
        if isinstance(value, list):
            value.clear()
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        value[...] = 0


def answers(index):
    matches = index.query_windows(QUERY, where={"tags": "rolled"}).matches
    return deepcopy(contents(index)), [each.to_dict() for each in matches]


def rebuild_with_more_metadata(index, maps):
    (maps / "list.csv").write_text("material,path,lot\na,a.npy,7\n")
    return index.build(maps / "list.csv")


def rebuild_with_a_changed_file(index, maps):
    saved(maps / "a.npy", voronoi((60, 70), 7, seed=3))
    return index.build(maps)


CALLS = {
    "build": lambda index, maps: index.build(maps),
    "build with more metadata": rebuild_with_more_metadata,
    "build with a changed file": rebuild_with_a_changed_file,
    "add": lambda index, maps: index.add("a", maps / "a.npy"),
    "materials": lambda index, _: index.materials(),
    "material": lambda index, _: index.material("a"),
    "windows": lambda index, _: index.windows("a"),
    "stored": lambda index, _: index.stored("a"),
    "query": lambda index, maps: index.query(maps / "a.npy", predict="mpa"),
    "nearest_windows": lambda index, _: index.nearest_windows(QUERY),
}


@pytest.mark.parametrize("call", CALLS)
def test_editing_a_result_changes_nothing_in_the_index(index, tmp_path, call):
    for seed, name in enumerate("ab"):
        file = saved(tmp_path / "maps" / f"{name}.npy", voronoi((60, 60), 7, seed))
        index.add(name, file, {"tags": ["rolled"], "mpa": 400 + seed})
    index.build(tmp_path / "maps")
    result = CALLS[call](index, tmp_path / "maps")
    before = answers(index)
    scribble(result)
    assert answers(index) == before
