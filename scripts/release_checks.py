"""Runs a released binary against this one: each as the client of the other, and their viewers in one session."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks import product, turbulence, window
from benchmarks.product import Store, View

FROZEN = Path(__file__).parent.parent / "tests/frozen"
# Between them, these scripts have every kind of geometry that protocol 1 carries.
VOLUME_VIEWS: list[View] = [
    {"iso": turbulence.ISO},
    {"orbit": [40, 10], "clip": {"normal": [1, 0, 0]}, "colour_by": "value"},
    {"clip": None, "opacity": 0.5, "slice": {"normal": [0, 1, 0]}},
]
SCRIPTS: dict[str, list[View]] = {
    "mesh-v1.isostore": [{"iso": 0.5}, {"time": 2, "slice": {"normal": [0, 1, 0]}}],
    "materials-v1.isostore": [{"from": "+x"}, {"orbit": [60, 20], "slice": {"normal": [0, 1, 0]}}],
    "pruned-v1.isostore": [{"field": "heat", "iso": 20.5}],
}

# The release cannot open these, but its client can show them.
NEWER: dict[str, list[View]] = {
    "adaptive-v2.isostore": [{"iso": 0.3}, {"time": 1}],
    "stretched-v2.isostore": [{"iso": 40, "eye": [6, 7, -30], "target": [1, 1.5, -40]}],
    "terrain-v2.isostore": [{"iso": 40, "eye": [6e3, 7e3, 5e3], "target": [1e3, 1e3, -40]}],
}

# A presenter's keys that the release does not know. Its viewer must still follow the rest.
PLANES = [{"normal": [1, 0, 0]}, {"normal": [0, 1, 0]}]
NEWER_KEYS: View = {
    "clips": PLANES,
    "caps": True,
    "slices": PLANES,
    "silhouettes": True,
    "ruler": [[0, 0, 0], [9, 9, 9]],
}


def require(holds: object, what: str) -> None:
    print(f"  {'ok    ' if holds else 'FAILED'}  {what}", flush=True)
    if not holds:
        sys.exit(1)


def depths(client: str, url: str, views: Sequence[View], folder: Path) -> NDArray[np.float32]:
    """The depth image that `client` draws for each of `views`."""
    files, script = [folder / f"{number}.npy" for number in range(len(views))], folder / "views.jsonl"
    lines = (view | {"size": [320, 240], "depth": str(file)} for view, file in zip(views, files, strict=True))
    script.write_text("".join(json.dumps(line) + "\n" for line in lines))
    subprocess.run([client, "replay", url, script], check=True, stdout=subprocess.DEVNULL)
    return np.stack([np.load(file) for file in files])


def check_pictures(store: Store, views: Sequence[View], released: str, folder: Path) -> None:
    with store.serve(binary=released) as old, store.serve() as new:
        wanted = depths(released, old.url, views, folder)
        require(np.isfinite(wanted).any(axis=(1, 2)).all(), f"{store.path.name}: the release draws each view")
        for client, url, pair in (
            (released, new.url, "the released client on the new server"),
            (product.BINARY, old.url, "the new client on the released server"),
        ):
            is_same = np.isclose(depths(client, url, views, folder), wanted, rtol=1e-5).all()
            require(is_same, f"{store.path.name}: {pair} draws the same depths")


def check_session(url: str, binaries: Sequence[str], what: str, folder: Path, keys: View | None = None) -> None:
    """The first viewer presents, with `keys`. The others join it, and then each turns its camera."""
    presented_iso = turbulence.ISO + 20
    with ExitStack() as stack:
        viewers: list[window.Window] = []
        for number, binary in enumerate(binaries):
            (own_folder := folder / f"viewer{number}").mkdir(exist_ok=True)
            iso = turbulence.ISO if viewers else presented_iso
            own_keys = json.dumps({} if viewers else keys or {})
            viewers.append(stack.enter_context(window.opened(f"{url}&session=s", iso, own_folder, binary, own_keys)))
            viewers[-1].rest(0)
        for viewer in viewers:
            began, ended = viewer.drag(1, lambda at: (800 + 200 * at, 400))
            viewer.rest(ended)
            frames = viewer.lines("drew a frame", began)
            has_stayed = not any("connecting again" in other.log.read_text() for other in viewers)
            is_sound = has_stayed and frames[-1]["iso"] == presented_iso and frames[-1]["primitives"] > 0
            require(is_sound, f"{what}: viewer {viewers.index(viewer) + 1} shows the presenter's surface")
    # The server notices that they have left before the next session of this name begins.
    time.sleep(1)


def main(released: str) -> None:
    with tempfile.TemporaryDirectory(prefix="isostream-releases-") as name:
        folder = Path(name)
        path = folder / "layer.isostore"
        subprocess.run([released, "ingest", turbulence.write(folder, "layer", 200, 0), "-o", path], check=True)
        volume = Store(path)
        check_pictures(volume, VOLUME_VIEWS, released, folder)
        for frozen, views in SCRIPTS.items():
            check_pictures(Store(FROZEN / frozen), views, released, folder)
        old, new = released, product.BINARY
        for frozen, views in NEWER.items():
            with Store(FROZEN / frozen).serve() as server:
                wanted = depths(new, server.url, [view | {"draw_as": "triangles"} for view in views], folder)
                is_same = np.isclose(depths(old, server.url, views, folder), wanted, rtol=1e-5).all()
                require(is_same and np.isfinite(wanted).any(), f"{frozen}: both clients draw the same depths")
        with volume.serve() as server:
            check_session(server.url, [new, old, new], "new, released and new viewers on the new server", folder)
            check_session(server.url, [new, old], "a presenter with newer keys", folder, NEWER_KEYS)
            check_session(server.url, [old, new], "released and new viewers on the new server", folder)
        with volume.serve(binary=released) as server:
            check_session(server.url, [new, old], "new and released viewers on the released server", folder)


if __name__ == "__main__":
    main(sys.argv[1])
