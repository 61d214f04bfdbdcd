import os
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import isostream

COMMAND = [sys.executable, "-m", "isostream"]


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    for name in ["XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME"]:
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


def eventually(what, find, seconds=120):
    """What `find` returns once that is true."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"it never happened that {what}"
        time.sleep(0.05)
    return found


def command(*words):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True)


def distances(shape=(40, 50, 60), centre=(30, 25, 20)):
    """Each sample's distance from `centre`, which is in the order x, y, z."""
    z, y, x = np.indices(shape, dtype=np.float32)
    return np.sqrt((x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2).astype(np.float32)


@pytest.fixture
def ball(tmp_path):
    """A store whose surface at 30 - r is a ball of radius r."""
    isostream.ingest(30 - distances(), tmp_path / "ball.isostore")
    return tmp_path / "ball.isostore"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`isostream serve` on loopback. It keeps its port and its token over a restart."""

    def __init__(self, *paths):
        self.port = free_port()
        self.words = [*COMMAND, "serve", *map(str, paths), "--listen", f"127.0.0.1:{self.port}"]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.words, stdout=subprocess.PIPE, text=True)
        self.url = self.process.stdout.readline().strip()
        self.page = self.url.replace("ws", "http", 1)
        self.token = self.url.split("token=")[1]

    def kill(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture
def serve():
    servers = []
    yield lambda *paths: servers.append(Server(*paths)) or servers[-1]
    for server in servers:
        server.kill()


@pytest.fixture
def background():
    """Starts processes, and ends them after the test."""
    processes = []

    def start(words, env=(), **options):
        processes.append(subprocess.Popen(list(map(str, words)), env={**os.environ, **dict(env)}, **options))
        return processes[-1]

    yield start
    for process in reversed(processes):
        process.terminate()
        process.communicate()
