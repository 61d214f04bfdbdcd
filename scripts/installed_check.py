"""Uses an installed package as the README does: the module, the command, and the page that the command serves."""

import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np

import isostream


def main() -> None:
    z, y, x = np.indices((64, 64, 64))
    array = 40 - np.sqrt((x - 32) ** 2 + (y - 32) ** 2 + (z - 32) ** 2)
    isostream.ingest(array, "run.isostore", spacing=(1, 1, 2))
    with isostream.open("run.isostore") as data:
        surface = data.surface(iso=20)
        picture = data.snapshot(iso=20, size=(320, 200))
    assert np.allclose(np.ptp(surface.points, axis=0), [40, 40, 80]), "the surface is not the ball"
    assert picture.shape == (200, 320, 3) and picture.std() > 10, "the picture is empty"
    assert Path(isostream.__file__).with_name("py.typed").exists(), "the package is not marked as typed"

    command = [str(Path(sys.executable).with_name("isostream")), "serve", "run.isostore", "--listen=127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = (server.stdout.readline() if server.stdout else "").strip().replace("ws", "http", 1)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"<canvas" in direct.open(page).read(), "the command lacks the browser's viewer"
        finally:
            server.terminate()
    print(f"{surface}, a picture and the page came from {isostream.__file__}")


if __name__ == "__main__":
    main()
