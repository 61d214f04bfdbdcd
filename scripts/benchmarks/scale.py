"""Data larger than the memory allowed: ingest, a long tour, the cost of a view, and the size of stores."""

import hashlib
import random
import subprocess
import time
from pathlib import Path
from statistics import median

from . import peer, product, table
from .peer_race import Race, middle
from .product import Store


def watch(command: list[str], memory: str = "RssAnon") -> tuple[float, float]:
    """Runs `command`, and returns its seconds and the most of that kind of `memory` in MiB."""
    start, most = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            most = max(most, product.counter(process.pid, "status", memory) / 1024)
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, most


def tail_digest(file: Path, length: int) -> bytes:
    with file.open("rb") as opened:
        opened.seek(max(0, file.stat().st_size - length))
        return hashlib.file_digest(opened, "sha256").digest()


def ingest(file: Path, folder: Path) -> Store:
    path = folder / "large.isostore"
    # Reading the file first gives both sides the same page cache.
    watch(["cat", str(file)])
    zstd_seconds, _ = watch(["zstd", "-3", "-T2", "--quiet", "--stdout", str(file)])
    seconds, most = watch([product.BINARY, "ingest", str(file), "-o", str(path), "--memory=1G", "--log=warn"])
    raw = peer.export(store := Store(path))
    length = raw.stat().st_size
    is_exact = tail_digest(raw, length) == tail_digest(file, length)
    raw.unlink()
    row = seconds, zstd_seconds, seconds / zstd_seconds, most, store.info["bytes"] / length, "yes" if is_exact else "NO"
    header = [
        "Seconds",
        "zstd -3 -T2",
        "Over zstd",
        "Memory, MiB",
        "Store over samples",
        "Export equals the file's end",
    ]
    table.show("Ingest with --memory 1G", header, [row])
    return store


def tour(store: Store, iso: float) -> None:
    choose = random.Random(1).uniform
    cameras = (store.camera(4 ** choose(-1, 1), choose(0, 360), choose(-60, 60)) for _ in range(200))
    views = [camera | {"iso": iso + store.nudge * choose(-60, 60)} for camera in cameras]
    memory: list[tuple[float, float]] = []
    with store.serve("--cache=512M") as server:
        server.replay(
            views, lambda client: memory.append((product.anonymous_mib(server.pid), product.anonymous_mib(client)))
        )
    quarters = [memory[start : start + 50] for start in range(0, 200, 50)]
    rows = [(who, *(max(both[i] for both in part) for part in quarters)) for i, who in enumerate(("Server", "Client"))]
    table.show("Most MiB in a tour with --cache 512M", ["Process", "Views 1–50", "51–100", "101–150", "151–200"], rows)


def views(large: Store, small: Store, iso: float) -> None:
    # The two take turns, so that a change in the machine's load falls on both.
    runs = [[Race(store, iso, store.path).new_isovalues(store.camera()) for store in (large, small)] for _ in range(3)]
    rows = []
    for name, key in (("A whole view, ms", "complete_ms"), ("A whole view, bytes", "bytes")):
        ours, halved = (median(middle(pair[side], key) for pair in runs) for side in (0, 1))
        rows.append((name, ours, halved, ours / halved))
    table.show("The cost of size", ["", "Large", "Half the side", "Ratio"], rows)

    cold = []
    for name, camera in (
        ("From 1.2 radii, 5°", large.camera(1.2, 110) | {"fov": 5}),
        ("From 1.2 radii, 10°", large.camera(1.2, 110) | {"fov": 10}),
        ("From 1.2 radii, 20°", large.camera(1.2, 110) | {"fov": 20}),
        ("Inside", large.camera(0.3, 290)),
        ("Whole", large.camera()),
    ):
        product.forget(large.path)
        with large.serve() as server:
            at_start = product.counter(server.pid, "io", "read_bytes")
            [report] = server.replay([camera | {"iso": iso}])
            share = product.counter(server.pid, "io", "read_bytes") / large.info["bytes"]
        cold.append((name, at_start, share, report["first_ms"], report["complete_ms"]))
    table.show(
        "From disk", ["View", "Bytes read to open", "Share of the store read", "First, ms", "Complete, ms"], cold
    )


def run(large_file: Path, small_file: Path, iso: float | None, folder: Path) -> None:
    large = ingest(large_file, folder)
    iso = large.suggested_iso() if iso is None else iso
    tour(large, iso)
    views(large, Store.ingest([small_file], folder), iso)


def sizes(files: list[Path], folder: Path) -> None:
    rows = []
    for file in files:
        raw = peer.export(store := Store.ingest([file], folder))
        subprocess.run(["gzip", "-6", "--no-name", "--force", raw], check=True)
        packed = raw.with_name(raw.name + ".gz").stat().st_size
        rows.append((file.stem, store.info["bytes"], packed, store.info["bytes"] / packed))
    table.show("Stores", ["Volume", "Store, bytes", "gzip -6 of the samples", "Ratio"], rows)
