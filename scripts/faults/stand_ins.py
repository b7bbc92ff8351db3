"""A model hub on loopback and a tiny network, so that no real model is fetched or run."""

import hashlib
import multiprocessing
import os
import random
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

from msearch.windows.appearance import network, views

WEIGHTS = random.Random(0).randbytes(50_000)


class Hub(BaseHTTPRequestHandler):
    """Answers every request for a file with `WEIGHTS`."""

    def do_HEAD(self):
        is_file = "/resolve/" in self.path
        self.send_response(200 if is_file else 404)
        self.send_header("Content-Length", str(len(WEIGHTS) * is_file))
        self.send_header("ETag", f'"{network.SHA_256}"')
        self.send_header("X-Repo-Commit", network._REVISION)
        self.end_headers()
        return is_file

    def do_GET(self):
        if self.do_HEAD():
            self.wfile.write(WEIGHTS)

    def log_message(self, *_):
        pass


class TinyNetwork:
    """Gives each patch of a tile a token that depends on its pixels."""

    def run(self, tiles):
        patches = (network.TILE // network.PATCH) ** 2
        values = tiles.reshape(len(tiles), patches, -1)
        return np.resize(values, (len(tiles), 1 + patches, 384))


@contextmanager
def stand_ins():
    """Put both in place. This must come before the hub's client is imported."""
    network.SHA_256 = hashlib.sha256(WEIGHTS).hexdigest()
    network.open_network = views.open_network = TinyNetwork
    with HTTPServer(("127.0.0.1", 0), Hub) as server:
        server.handle_error = lambda *_: None  # its clients are killed
        address = f"http://127.0.0.1:{server.server_port}"
        os.environ.update(HF_ENDPOINT=address, no_proxy="127.0.0.1", HF_HUB_OFFLINE="0")
        for switch in "TELEMETRY", "PROGRESS_BARS", "XET", "IMPLICIT_TOKEN":
            os.environ[f"HF_HUB_DISABLE_{switch}"] = "1"
        hub = multiprocessing.get_context("fork").Process(target=server.serve_forever, daemon=True)
        hub.start()
        try:
            yield
        finally:
            hub.kill()
