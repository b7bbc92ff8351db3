import re
import subprocess
import sys
from contextlib import ExitStack

import pytest

pytest.importorskip("fastapi")

from fastapi.testclient import TestClient

from msearch.service import create_app


@pytest.fixture
def client_of(alloys):
    with ExitStack() as stack:

        def client(url="http://127.0.0.1:8000", **options):
            return stack.enter_context(TestClient(create_app(alloys, **options), url))

        yield client


@pytest.fixture
def client(client_of):
    return client_of(writable=True)


@pytest.fixture
def serve(alloys):
    """Starts `msearch serve` on a free port of loopback, and gives its URL."""
    servers = []

    def start(*options):
        command = [sys.executable, "-m", "msearch", "serve", "--index", alloys.info().path]
        command += ["--port", "0", *options]
        servers.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return re.search(r"http://\S+", servers[-1].stderr.readline())[0]

    yield start
    for each in servers:
        each.terminate()
        assert "Traceback" not in each.communicate(timeout=30)[1]
