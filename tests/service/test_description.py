import subprocess
import sys

import pytest

pytest.importorskip("schemathesis")


def test_schemathesis_finds_no_server_error_and_no_undescribed_answer(serve, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    options = "--checks", checks, "--max-examples", "20", "--seed", "0", "--no-color"
    options += "--phases", "examples,fuzzing"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        serve("--writable") + "openapi.json",
    ]
    run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-5000:] + run.stderr
    assert "Tested: 11" in run.stdout


def test_real_answers_are_as_described(client, unknown):
    from msearch.service import response_models

    file, sides = {"files": (unknown.name, unknown.read_bytes())}, {"a_material": "fine"}
    answers = {
        response_models.Result: client.post("/v1/query", files=file, data={"predict": "size"}),
        response_models.Comparison: client.post(
            "/v1/compare", data=sides | {"b_material": "coarse"}
        ),
        response_models.Added: client.put("/v1/materials/new", files=file),
    }
    for model, answer in answers.items():
        assert model.model_validate(answer.json()).model_dump(mode="json") == answer.json()
