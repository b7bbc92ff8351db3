import subprocess
import sys
from importlib.util import find_spec

import pytest
from helpers import thorough

from msearch.service import create_app, response_models


@pytest.mark.skipif(not find_spec("schemathesis"), reason="schemathesis is not installed")
@pytest.mark.parametrize("examples", ["4", thorough("40")])
def test_schemathesis_finds_no_server_error_and_no_undescribed_answer(
    served, alloys, tmp_path, examples
):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    options = "--checks", checks, "--max-examples", examples, "--seed", "0", "--no-color"
    options += "--phases", "examples,fuzzing"
    with served(app := create_app(alloys, writable=True)) as url:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}openapi.json", *options]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-5000:] + run.stderr
    assert f"Tested: {sum(map(len, app.openapi()['paths'].values()))}" in run.stdout


def test_every_route_and_every_field_of_a_request_is_described(client):
    description = client.get("/openapi.json").json()
    for path, methods in description["paths"].items():
        for route in methods.values():
            assert route.get("description"), path
            for parameter in route.get("parameters", ()):
                assert parameter.get("description"), (path, parameter["name"])
            for body in route.get("requestBody", {}).get("content", {}).values():
                model = body["schema"]["$ref"].rpartition("/")[2]
                fields = description["components"]["schemas"][model]["properties"]
                assert [name for name in fields if not fields[name].get("description")] == []


def test_real_answers_are_as_described(client, unknown):
    file, sides = {"files": (unknown.name, unknown.read_bytes())}, {"a_material": "fine"}
    answers = {
        response_models.Result: client.post("/v1/query", files=file, data={"predict": "size"}),
        response_models.Comparison: client.post(
            "/v1/compare", data=sides | {"b_material": "coarse"}
        ),
        response_models.Measurement: client.post("/v1/measure", files=file),
        response_models.CollectionMap: client.post("/v1/map", data={"colour": "size"}),
        response_models.Thumbnails: client.get("/v1/thumbnails/fine"),
        response_models.Added: client.put("/v1/materials/new", files=file),
    }
    for model, answer in answers.items():
        assert (
            model.model_validate(answer.json()).model_dump(mode="json", exclude_unset=True)
            == answer.json()
        )
