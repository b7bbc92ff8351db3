"""The weights are found, checked and downloaded safely, and the network stays the same."""

import shutil

import huggingface_hub
import numpy as np
import pytest
from helpers import voronoi

import msearch
from msearch.windows.appearance import network


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder for the weights, on a machine that has no copy of them."""
    monkeypatch.setenv("MSEARCH_MODELS", str(tmp_path / "models"))
    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_, **__: None)
    (tmp_path / "models").mkdir()
    return tmp_path / "models"


def downloads(monkeypatch, content, then=None):
    def download(_repository, file, local_dir, **_):
        with open(f"{local_dir}/{file}", "wb") as draft:
            draft.write(content)
        if then:
            raise then
        return draft.name

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)


@pytest.mark.parametrize("failure", [None, ConnectionError("The line dropped.")])
def test_a_broken_download_leaves_nothing_and_says_what_to_put_where(
    tmp_path, folder, monkeypatch, failure
):
    downloads(monkeypatch, b"half of it", failure)
    with pytest.raises(msearch.MsearchError) as raised:
        msearch.Index.create(tmp_path / "index", appearance=True)
    message = str(raised.value)
    assert ("The line dropped" if failure else "wrong checksum") in message
    assert "https://huggingface.co/facebook/dinov2-small/" in message
    assert str(folder / "model.safetensors") in message
    assert list(tmp_path.rglob("*")) == [folder]


def test_without_appearance_nothing_is_downloaded(index, folder, monkeypatch):
    downloads(monkeypatch, b"", SystemExit("it was asked to download"))
    index.add("fine", voronoi((64, 64), 5))
    assert index.identify(voronoi((64, 64), 5, seed=1)).matches[0].material == "fine"


def test_a_sound_download_is_kept_and_not_repeated(weights, folder, monkeypatch):
    downloads(monkeypatch, weights.read_bytes())
    assert network.open_network().path == folder / "model.safetensors"
    assert [each.name for each in folder.iterdir()] == ["model.safetensors"]
    downloads(monkeypatch, b"", SystemExit("it was asked to download"))
    assert network._open.__wrapped__(network.weights_path()).path.parent == folder


def test_damaged_weights_in_the_folder_are_refused(weights, folder):
    with open(shutil.copyfile(weights, folder / "model.safetensors"), "r+b") as file:
        file.seek(50_000_000)
        file.write(b"????")
    with pytest.raises(msearch.MsearchError, match=r"model\.safetensors, is damaged\. Download"):
        network.open_network()


def test_the_network_gives_what_stored_views_were_made_with(weights):
    """If these values change, raise the version in `network.DESCRIPTION`."""
    pixels = np.sin(np.arange(3 * 112 * 112) / 7).reshape(1, 3, 112, 112)
    tokens = network.open_network().run(pixels.astype(np.float32))
    assert tokens.shape == (1, 65, 384)
    expected = [-0.05271, 0.16296, 0.01793, -0.18486]
    assert tokens[0, [0, 1, 30, 64], [0, 100, 200, 383]] == pytest.approx(expected, abs=1e-4)
