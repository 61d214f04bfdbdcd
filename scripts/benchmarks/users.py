"""Many clients on one server: each on a view of their own, and all following one presenter."""

import json
import math
import subprocess
from pathlib import Path
from statistics import median

from . import product, table
from .product import Store

RUNS = 3


def crowd(store: Store, iso: float, clients: int, followers: int, pid: int, url: str) -> dict[str, list[float]]:
    """Runs the clients in one process of their own, and adds what they cost the server."""
    arguments = [url, str(iso), str(store.nudge), json.dumps(store.camera()), str(clients), str(followers)]
    before = product.cpu_seconds(pid), product.anonymous_mib(pid)
    with subprocess.Popen(
        [*product.cargo_bench("crowd"), *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        found = json.loads(process.stdout.readline() if process.stdout else "")
        return dict(found) | {"cost": [product.cpu_seconds(pid) - before[0], product.anonymous_mib(pid) - before[1]]}


def run(file: Path, iso: float | None, folder: Path) -> None:
    store = Store.ingest([file], folder)
    iso = store.suggested_iso() if iso is None else iso

    def measured(clients: int, followers: int, *options: str) -> dict[str, list[float]]:
        with store.serve(*options) as server:
            server.replay([store.camera(azimuth=azimuth) | {"iso": iso} for azimuth in range(0, 360, 60)])
            return crowd(store, iso, clients, followers, server.pid, server.url)

    rows = []
    for found in (measured(32, 0) for _ in range(RUNS)):
        times, (cpu, memory) = found["ms"], found["cost"]
        rows.append((len(times), median(times), max(times), max(times) / median(times), cpu * 1e3 / 32, memory / 32))
    header = ["Completed", "Median, ms", "Slowest, ms", "Slowest over median", "CPU each, ms", "Memory each, MiB"]
    table.show("32 clients at once, each with its own camera and isovalue", header, rows)

    # The counts take turns, so that a change in the machine's load falls on all.
    runs = [[measured(1, followers) for followers in (1, 8)] for _ in range(RUNS)]
    one, eight = (median(pair[side]["cost"][0] for pair in runs) for side in (0, 1))
    views, sent = len(runs[0][0]["ms"]), math.fsum(runs[0][0]["bytes"])
    header = ["One follower, CPU s", "Eight, CPU s", "Ratio", "Bytes to each"]
    table.show(f"A presenter's {views} changes of camera and isovalue", header, [(one, eight, eight / one, sent)])
