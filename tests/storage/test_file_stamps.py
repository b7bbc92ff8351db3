"""Stamps are stored, so they must stay as released indexes hold them."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import msearch
from msearch.storage import file_stamps

OPTIONS = {"pixel_size": 0.5, "crop": (0, 0, 80, 60), "kind": "labels", "mask": "/maps/mask.png"}


@pytest.mark.skipif(os.name == "nt", reason="the stamps hold POSIX paths")
@pytest.mark.parametrize(
    ("reading", "released"),
    [
        ({}, "68a430d31a3af375"),
        ({"limits": msearch.Limits()}, "68a430d31a3af375"),
        (OPTIONS, "39559de0b649e80d"),
        ({"mask": np.eye(3, dtype=bool)}, "c978e45473a94eea"),
    ],
)
def test_a_stamp_is_the_one_that_released_indexes_hold(monkeypatch, reading, released):
    status = SimpleNamespace(st_size=1234, st_mtime_ns=1_700_000_000_000_000_000)
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", lambda _: status)
        stamp = file_stamps.file_stamp(Path("/maps/a.npy"), reading, 60, 100, 7)
    assert stamp.hex() == released
