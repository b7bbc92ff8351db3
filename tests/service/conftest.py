import shutil
import socket
import threading
from contextlib import ExitStack, contextmanager

import pytest

pytest.importorskip("fastapi")

import uvicorn
from fastapi.testclient import TestClient
from helpers import voronoi

import msearch
from msearch.service import create_app


@pytest.fixture(scope="session")
def unchanged_alloys(tmp_path_factory):
    """Four materials, from fine to coarse, which no test may change."""
    with msearch.Index.create(tmp_path_factory.mktemp("alloys"), 16, 8, scale="native") as index:
        for number, name in enumerate(["fine", "medium", "a/b <i>&", "coarse"]):
            index.add(name, voronoi((120, 120), 5 + 2 * number, seed=number), {"size": number})
        yield index


@pytest.fixture
def alloys(unchanged_alloys, tmp_path):
    """A copy of those, which is quicker to make."""
    with msearch.Index.open(shutil.copytree(unchanged_alloys.info().path, tmp_path / "i")) as index:
        yield index


@pytest.fixture(scope="session")
def reader(unchanged_alloys):
    """The client of a read-only server, which all tests share."""
    app = create_app(unchanged_alloys, hosts=["Lab.example"])
    with TestClient(app, "http://127.0.0.1:8000") as client:
        yield client


@pytest.fixture
def client_of(alloys):
    with ExitStack() as stack:

        def client(url="http://127.0.0.1:8000", **options):
            return stack.enter_context(TestClient(create_app(alloys, **options), url))

        yield client


@pytest.fixture
def client(client_of):
    return client_of(writable=True)


@pytest.fixture(scope="session")
def served():
    """Runs an application on a free port of loopback, in this process, and gives its URL."""

    @contextmanager
    def serving(app):
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            try:
                yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
            finally:
                server.should_exit = True
                thread.join()

    return serving
