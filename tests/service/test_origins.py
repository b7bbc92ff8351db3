"""Pages of other sites may call the server only if the operator names them."""

import shutil

import pytest

import msearch

SITE = "https://lab.example"


def preflight(client, origin, method="DELETE"):
    headers = {
        "Origin": origin,
        "Access-Control-Request-Method": method,
        "Access-Control-Request-Headers": "authorization,content-type",
    }
    return client.options("/v1/materials/fine", headers=headers)


def reader_of(response):
    """Return the origin whose pages a browser would let read a response."""
    return response.headers.get("access-control-allow-origin")


def test_no_origin_is_allowed_by_default(client):
    assert reader_of(preflight(client, SITE)) is None
    assert reader_of(client.get("/v1/materials", headers={"Origin": SITE})) is None
    assert "--allow-origin" in client.post("/v1/query", headers={"Origin": SITE}).json()["detail"]


def test_an_allowed_origin_passes_the_preflight_and_still_needs_the_token(client_of, alloys):
    client = client_of(writable=True, token="secret", origins=["HTTPS://Lab.example:443/"])
    asked = preflight(client, SITE)
    assert (asked.status_code, reader_of(asked)) == (200, SITE)
    assert "authorization" in asked.headers["access-control-allow-headers"]
    assert "access-control-allow-credentials" not in asked.headers
    for token, status in ("wrong", 401), ("secret", 200):
        headers = {"Origin": SITE, "Authorization": f"Bearer {token}"}
        response = client.delete("/v1/materials/fine", headers=headers)
        assert (response.status_code, reader_of(response)) == (status, SITE)
        assert ("fine" in alloys) == (status == 401)


def test_other_origins_stay_out(client_of, alloys):
    client = client_of(writable=True, origins=SITE)
    for other in "http://lab.example", f"{SITE}:8443", f"{SITE}.other.example", "null":
        assert reader_of(preflight(client, other)) is None
        response = client.delete("/v1/materials/fine", headers={"Origin": other})
        assert (response.status_code, reader_of(response)) == (403, None)
    assert "fine" in alloys


@pytest.mark.parametrize("text", ["*", "null", "lab.example", f"{SITE}/page", "https://*.org", 5])
def test_what_is_no_origin_is_refused(client_of, text):
    with pytest.raises(msearch.InputError, match="is no origin"):
        client_of(origins=[text])


def test_the_server_says_why_not_when_its_index_is_replaced(client, alloys, tmp_path):
    folder = tmp_path / "i"
    backup = shutil.copytree(folder, tmp_path / "backup")
    folder.rename(tmp_path / "former")
    backup.rename(folder)
    assert client.get("/v1/health").status_code == 200
    assert client.get("/v1/index").status_code == 503
    for response in client.get("/v1/materials"), client.delete("/v1/materials/fine"):
        assert response.status_code == 503
        assert "replaced" in response.json()["detail"]
