import io
import json
import re
import subprocess
import sys
import threading
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor

import h5py
import httpx
import numpy as np
import pytest
import tifffile
from benchmarks.oriented import oriented_map
from fastapi import FastAPI
from fastapi.testclient import TestClient
from helpers import grain_windows, saved, timeless, voronoi
from PIL import Image

import msearch
from msearch.service import create_app

WINDOWS = grain_windows(5, 16, 7, seed=5)


def upload(*paths, field="files"):
    return [(field, (each.name, each.read_bytes())) for each in paths]


def as_flag(name, value):
    """Return a keyword of the library as the command line takes it."""
    return f"-k{value}" if name == "k" else f"--{name.replace('_', '-')}={value}"


def comparable(answer):
    """An upload has only a name, where a file has a path."""
    origins = [each | {"file": None} for each in answer["origins"]]
    return timeless(answer) | {"origins": origins}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"top": 2, "k": 2, "windows": 3, "seed": 4, "where": "size>0", "predict": "size"},
        {"score": "likelihood", "kind": "labels", "pixel_size": "0.5um", "effort": 2},
        {"detector": "classic", "scale_bar": "none", "magnification": "5kx"},
    ],
)
def test_the_service_the_command_and_the_library_agree(reader, alloys, unknown, run, options):
    flags = [as_flag(name, value) for name, value in options.items()]
    printed = run("query", unknown, "--index", alloys.info().path, "--format", "json", *flags)
    served = reader.post("/v1/query", files=upload(unknown), data=options).json()
    expected = alloys.query(unknown, **options).to_dict()
    assert served["origins"][0]["file"] == "unknown.png"
    served["warnings"] = [each.replace("unknown.png", str(unknown)) for each in served["warnings"]]
    assert comparable(served) == comparable(json.loads(printed.stdout)) == comparable(expected)


def test_ready_made_windows_are_queried_as_json(reader, alloys):
    answer = reader.post("/v1/query/windows", json={"windows": WINDOWS.astype(int).tolist()})
    assert timeless(answer.json()) == timeless(alloys.query_windows(WINDOWS).to_dict())


def test_a_comparison_and_an_inspection_are_the_librarys(reader, alloys, unknown):
    data = {"b_material": "medium", "windows": 8}
    answer = reader.post("/v1/compare", files=upload(unknown, field="a"), data=data).json()
    assert answer == msearch.compare(unknown, alloys.stored("medium"), windows=8).to_dict()
    answer = reader.post("/v1/inspect", files=upload(unknown)).json()
    assert answer["grain_count"] == alloys.inspect(unknown).structure.grain_count


def test_crystallography_and_twins_reach_the_library(reader, tmp_path):
    a, b = (oriented_map(60, n, twinned=n / 2).write_ctf(tmp_path / f"{n}.ctf") for n in (1, 2))
    options = {"crystallography": True, "twins": "merge", "window": 12, "windows": 6}
    files = [*upload(a, field="a"), *upload(b, field="b")]
    answer = reader.post("/v1/compare", files=files, data=options).json()
    assert answer["crystallography"] == msearch.compare(a, b, **options).crystallography.to_dict()


def test_a_material_is_added_listed_drawn_and_removed(client, alloys, unknown):
    url, data = "/v1/materials/316L/ø 2", {"metadata": '{"mpa": 520}'}
    assert client.put(url, files=upload(unknown), data=data).json()["outcome"] == "added"
    assert client.put(url, files=upload(unknown), data=data).json()["outcome"] == "unchanged"
    assert client.put(url, files=upload(unknown), data={"seed": 1}).status_code == 409
    assert client.get(url).json() == alloys.material("316L/ø 2").to_dict()
    listed = client.get("/v1/materials", params={"search": "E", "offset": 1, "limit": 1}).json()
    assert ([each["name"] for each in listed["materials"]], listed["total"]) == (["fine"], 3)
    picture = Image.open(io.BytesIO(client.get(f"{url}/windows/2.png").content))
    assert np.array_equal(~np.asarray(picture), alloys.windows("316L/ø 2")[2])
    assert client.get(f"{url}/windows/8.png").status_code == 404
    assert [client.delete(url).status_code for _ in range(2)] == [200, 404]


def test_a_file_beside_a_picture_is_uploaded_with_it(reader, unknown):
    (header := unknown.with_suffix(".hdr")).write_text("PixelSizeX=2e-7\nPixelSizeY=2e-7\n")
    assert reader.post("/v1/inspect", files=upload(header, unknown)).json()["pixel_size"] == 0.2


def test_it_mounts_inside_another_application(alloys):
    (outer := FastAPI()).mount("/grains", create_app(alloys, token="secret"))
    with TestClient(outer) as client:
        assert [client.get(f"/grains/{p}").status_code for p in ("", "v1/health")] == [200, 200]
        assert client.get("/grains/v1/index").status_code == 401
        answer = client.get("/grains/v1/index", headers={"Authorization": "Bearer secret"})
    assert answer.json()["materials"] == 4


def test_the_command_serves_behind_a_token_and_sees_what_others_add(alloys, unknown):
    command = [sys.executable, "-m", "msearch", "serve", "--index", alloys.info().path]
    command += ["--port", "0", "--token", "secret"]
    server = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    url = re.search(r"http://\S+", server.stderr.readline())[0]
    client = httpx.Client(base_url=f"{url}v1", trust_env=False, timeout=60)

    def ranked_and_listed():
        matches = client.post("query", files=upload(unknown)).json()["matches"]
        return len(matches), client.get("materials").json()["total"]

    try:
        assert client.get("materials").status_code == 401
        client.headers["Authorization"] = "Bearer secret"
        assert ranked_and_listed() == (4, 4)
        alloys.add("new", unknown)
        assert ranked_and_listed() == (5, 5)
    finally:
        client.close()
        server.terminate()
        assert "Traceback" not in server.communicate(timeout=30)[1]


def test_a_full_queue_turns_work_away_and_health_still_answers(client_of, alloys, monkeypatch):
    begun, go_on, query = threading.Semaphore(0), threading.Event(), alloys.query_windows

    def slow(*arguments, **options):
        begun.release()
        assert go_on.wait(60)
        return query(*arguments, **options)

    monkeypatch.setattr(alloys, "query_windows", slow)
    client, body = client_of(max_queue=2), {"windows": WINDOWS.astype(int).tolist()}
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(client.post, "/v1/query/windows", json=body) for _ in range(2)]
        assert all(begun.acquire(timeout=60) for _ in jobs)
        others = client.post("/v1/query/windows", json=body), client.get("/v1/health")
        go_on.set()
    assert [each.status_code for each in others] == [429, 200]
    assert [each.result().status_code for each in jobs] == [200, 200]
    assert client.post("/v1/query/windows", json=body).status_code == 200


def test_each_limit_has_its_status(client_of, unknown):
    def status(data=None, **limits):
        return client_of(**limits).post("/v1/query", files=upload(unknown), data=data).status_code

    assert status(max_upload_mb=0.001) == status(max_pixels=120 * 120 - 1) == 413
    assert status({"windows": 11}, max_windows=10) == 422
    assert status({"windows": 10}, max_windows=10, max_pixels=120 * 120) == 200
    unmeasured = (b" " * 500 for _ in range(3))
    client = client_of(max_upload_mb=0.001)
    assert client.post("/v1/query/windows", content=unmeasured).status_code == 413
    sides = {"a_material": "fine", "b_material": "coarse"}
    assert client_of(max_windows=7).post("/v1/compare", data=sides).status_code == 422


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.docx", {}, "a.docx is not in a format"),
        ("a.npy", {}, "a.npy cannot be read"),
        ("..", {}, "cannot name a file"),
        ("a" * 300 + ".png", {}, "cannot be taken in"),
        ("a.png", {"top": 0}, "top: "),
        ("a.png", {"effort": "nan"}, "effort: "),
        ("a.png", {"tpo": 3}, "tpo: "),
        ("a.png", {"crop": "1,2"}, "no crop"),
        ("a.png", {"where": "colour=red"}, "No material has the metadata"),
    ],
)
def test_bad_input_gets_one_line(reader, unknown, name, data, cause):
    answer = reader.post("/v1/query", files={"files": (name, unknown.read_bytes())}, data=data)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert "msearch-" not in answer.text


@pytest.mark.parametrize(
    "body",
    [
        b"[" * 10**5,
        b"\xff",
        b'{"windows": [[[NaN]]]}',
        b'{"windows": [[[1], []]]}',
        b'{"\\ud800": 1}',
    ],
    ids=["deep", "binary", "nan", "ragged", "surrogate"],
)
def test_bad_json_is_no_server_error(reader, body):
    headers = {"Content-Type": "application/json"}
    assert reader.post("/v1/query/windows", content=body, headers=headers).status_code in (400, 422)


def test_no_field_names_a_file_of_the_server(reader, unknown):
    path = str(unknown)
    assert reader.post("/v1/query", data={"files": path}).status_code == 422
    assert reader.post("/v1/query", files=upload(unknown), data={"mask": path}).status_code == 422
    assert (
        reader.post("/v1/compare", data={"a_material": path, "b_material": path}).status_code == 404
    )
    answer = reader.post("/v1/inspect", files={"files": ("../../b.png", unknown.read_bytes())})
    assert answer.json()["file"] == "b.png"


def test_no_link_in_an_upload_leads_to_a_file_of_the_server(reader, tmp_path):
    labels = voronoi((40, 40), 7).astype("u1")
    with h5py.File(tmp_path / "private.h5", "w") as file:
        file["ids"] = labels
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ids"] = h5py.ExternalLink(tmp_path / "private.h5", "ids")
    (tmp_path / "a.vti").write_text(
        '<VTKFile type="PImageData"><PImageData WholeExtent="0 40 0 40 0 0">'
        f'<Piece Extent="0 40 0 40 0 0" Source="{tmp_path}/private.vti"/></PImageData></VTKFile>'
    )
    (tmp_path / "private.raw").write_bytes(labels.tobytes())
    (tmp_path / "a.tesr").write_text(
        f"***tesr\n**format\n2.2\n**general\n2\n40 40\n1 1\n**data\nbinary8\n"
        f"*file {tmp_path}/private.raw\n"
    )
    for name, cause in {"a.h5": "holds no", "a.tesr": "is missing", "a.vti": "a.vti "}.items():
        answer = reader.post("/v1/inspect", files=upload(tmp_path / name))
        assert (answer.status_code, cause in answer.text) == (422, True), answer.text

    tifffile.imwrite(tmp_path / "private.tif", labels)
    ome = (
        '<OME UUID="urn:uuid:1"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" '
        'SizeX="40" SizeY="40" SizeZ="1" SizeC="1" SizeT="1"><TiffData PlaneCount="1">'
        f'<UUID FileName="{tmp_path}/private.tif">urn:uuid:2</UUID>'
        "</TiffData></Pixels></Image></OME>"
    )
    tifffile.imwrite(tmp_path / "a.tif", 0 * labels, description=ome, metadata=None)
    assert tifffile.imread(tmp_path / "a.tif").any()
    answer = reader.post("/v1/inspect", files=upload(tmp_path / "a.tif"), data={"kind": "labels"})
    assert answer.json().get("grain_count", 0) <= 1


def test_an_empty_index_is_a_conflict(tmp_path):
    file = saved(tmp_path / "a.npy", voronoi((99, 99), 9))
    with msearch.Index.create(tmp_path / "empty") as index, TestClient(create_app(index)) as client:
        assert client.post("/v1/query", files=upload(file)).status_code == 409


def test_an_upload_may_be_named_as_a_screenshot_is(reader, unknown):
    name = "Screenshot 10.00\u202fAM.png"
    served = reader.post("/v1/query", files={"files": (name, unknown.read_bytes())}).json()
    assert served["origins"][0]["file"] == name


def test_identify_answers_as_the_library_does(reader, alloys, unknown):
    files = {"files": ("unknown.png", unknown.read_bytes())}
    answer = reader.post("/v1/identify", files=files, data={"top": 2}).json()
    expected = alloys.identify(unknown, top=2)
    assert (answer["score"], answer["verdict"]) == ("combined", expected.verdict)
    assert [each["evidence"] for each in answer["matches"]] == [
        each.evidence for each in expected.matches
    ]
    assert reader.post("/v1/identify", files=files, data={"score": "knn"}).status_code == 422


def test_a_measurement_is_the_librarys(reader, alloys, unknown):
    answer = reader.post("/v1/measure", files=upload(unknown), data={"pixel_size": "2um"}).json()
    expected = msearch.measure(unknown, pixel_size=2)
    assert answer["grain_size_number"] == expected.grain_size_number
    assert [row["area"] for row in answer["grains"]] == expected.grains["area"].tolist()
    answer = reader.post("/v1/measure", data={"material": "fine"}).json()
    assert answer["mean_intercept"] == msearch.measure(alloys.stored("fine")).mean_intercept
    for data in {}, {"material": "fine", "pixel_size": "2um"}:
        assert reader.post("/v1/measure", data=data).status_code == 422


def test_the_collection_is_explored_as_in_the_library(reader, alloys):
    answer = reader.post("/v1/similar", data={"material": "a/b <i>&", "top": 2}).json()
    assert timeless(answer) == timeless(alloys.similar("a/b <i>&", top=2).to_dict())
    assert "'fine'?" in reader.post("/v1/similar", data={"material": "fin"}).json()["detail"]
    assert reader.post("/v1/map").json() == alloys.map().to_dict()
    options = {"colour": "size", "where": "size>0"}
    assert reader.post("/v1/map", data=options).json() == alloys.map(**options).to_dict()
    listed = reader.get("/v1/materials", params={"where": ["size>0", "size<3"]}).json()
    assert [each["name"] for each in listed["materials"]] == ["a/b <i>&", "medium"]

    (served,) = reader.get("/v1/thumbnails/a/b <i>&").json()["thumbnails"]
    (stored,) = alloys.thumbnails("a/b <i>&")
    for layer in "image", "boundaries":
        assert b64decode(served[layer].partition(",")[2]) == getattr(stored, layer)
