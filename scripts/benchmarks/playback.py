"""Stepping through time, against the peer reading and contouring each step. Both find their files in memory."""

from pathlib import Path
from statistics import mean

from . import peer, table
from .product import Store


def run(files: list[Path], iso: float | None, folder: Path) -> None:
    store = Store.ingest(files, folder)
    iso, steps = store.suggested_iso() if iso is None else iso, store.info["steps"]

    def peer_ms(step: int) -> float:
        raw = peer.export(store, step)
        vtk = peer.Peer(store, raw)
        raw.unlink()
        return vtk.read_ms + vtk.contour_ms(iso)

    def play(order: list[int]) -> list[float]:
        """Starts with an empty cache, and leaves out the first view."""
        with store.serve() as server:
            reports = server.replay([store.camera() | {"iso": iso, "time": step} for step in order])
        return [report["complete_ms"] for report in reports[1:]]

    theirs, forward, backward = mean(map(peer_ms, range(steps))), play([*range(steps)]), play([*range(steps)][::-1])
    # Each jump starts a new server, so that no key step is in its cache but the first.
    jumps = [play([0, step])[0] for step in range(2, steps, 3)] or forward
    rows = [
        (name, ms, theirs / ms, ms / mean(forward))
        for name, ms in (
            ("Forward", mean(forward)),
            ("Backward", mean(backward)),
            ("Jump, mean", mean(jumps)),
            ("Jump, slowest", max(jumps)),
        )
    ]
    title = f"Playback of {steps} steps, which take VTK {theirs:,.0f} ms each"
    table.show(title, ["Change of step", "ms", "Speed-up over VTK", "Over a step forward"], rows)
