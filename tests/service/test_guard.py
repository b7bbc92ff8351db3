import socket

import pytest

import msearch
from msearch.service import create_app


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("LOCALHOST", 200),
        ("[::1]:8000", 200),
        ("127.0.0.1:9", 200),
        ("lab.example:443", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1@other.example", 403),
        ("", 403),
    ],
)
def test_on_loopback_only_known_hosts_are_answered(reader, host, status):
    assert reader.get("/v1/materials", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://127.0.0.1:8000"}, 200),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_other_sites_cannot_write(client, alloys, headers, status):
    assert client.delete("/v1/materials/fine", headers=headers).status_code == status
    assert ("fine" in alloys) == (status == 403)


def test_it_is_read_only_unless_told_otherwise(client_of, alloys):
    client = client_of()
    assert client.delete("/v1/materials/fine").status_code == 403
    assert client.put("/v1/materials/new", files={"files": ("a.png", b"")}).status_code == 403
    assert len(alloys) == 4


def test_a_token_guards_everything_that_tells_of_the_index(client_of):
    client = client_of(token="secret")
    paths = "/v1/index", "/v1/materials/fine/windows/0.png", "/v1/thumbnails/fine"
    for path in *paths, "/page/materials", "/page/cover?name=fine":
        given = "", "Bearer wrong", "Bearer é".encode(), "Basic secret", "bearer secret"
        statuses = [client.get(path, headers={"Authorization": g}).status_code for g in given]
        assert statuses == [401, 401, 401, 401, 200]
    for path in "/", "/static/main.js", "/health", "/openapi.json":
        assert client.get(path).status_code == 200


@pytest.mark.parametrize("token", ["", " ", "é"])
def test_a_token_that_would_guard_nothing_is_refused(alloys, token):
    with pytest.raises(msearch.InputError, match="token"):
        create_app(alloys, token=token)


def test_any_address_but_loopback_needs_a_token(run, alloys, monkeypatch):
    monkeypatch.delenv("MSEARCH_TOKEN", raising=False)
    monkeypatch.delattr(socket, "create_server")  # so that nothing can listen there
    refusal = run("serve", "--index", alloys.info().path, "--host", "0.0.0.0", status=1)
    assert "needs a token" in refusal.stderr


def test_a_port_in_use_is_named(run, alloys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = run("serve", "--index", alloys.info().path, "--port", port, status=1)
    assert f"Cannot listen on 127.0.0.1:{port}" in refusal.stderr
