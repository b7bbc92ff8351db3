import socket
import threading
from contextlib import ExitStack, contextmanager

import pytest

pytest.importorskip("fastapi")

import uvicorn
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
