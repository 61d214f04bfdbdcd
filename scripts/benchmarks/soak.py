"""Clients that come, stall and vanish for a long time, and what the server holds meanwhile."""

import json
import os
import random
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from . import product, table
from .product import Server, Store

CLIENTS = 32
SECONDS = 600
# A stall is longer than this half of the time.
TIMEOUT = 10
PARTS = 5


def visit(store: Store, iso: float, server: Server, script: Path, dice: random.Random) -> str:
    """One client's life, by its fate."""
    fate = dice.choice(["finished", "vanished", "stalled and vanished", "stalled and finished", "never spoke"])
    if fate == "never spoke":
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port or 0)):
            time.sleep(dice.uniform(0, 2 * TIMEOUT))
        return fate
    views = [
        store.camera(dice.uniform(1, 4), dice.uniform(0, 360))
        | {"iso": iso + store.nudge * dice.uniform(-20, 20), "size": [640, 360]}
        for _ in range(4)
    ]
    script.write_text("".join(json.dumps(view) + "\n" for view in views))
    command = [product.BINARY, "replay", "--log=error", server.url, str(script)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as client:
        # Once it has reported one view, it is in the middle of the next.
        if not (client.stdout and client.stdout.readline()):
            return f"{fate}, but ended with {client.wait()} before its first view"
        if fate.startswith("stalled"):
            client.send_signal(signal.SIGSTOP)
            time.sleep(dice.uniform(0, 2 * TIMEOUT))
        client.send_signal(signal.SIGKILL if fate.endswith("vanished") else signal.SIGCONT)
        client.communicate()
    return f"{fate}, but ended with {client.returncode}" if fate.endswith("finished") and client.returncode else fate


def holdings(pid: int) -> tuple[float, int, int]:
    return product.anonymous_mib(pid), product.counter(pid, "status", "Threads"), len(os.listdir(f"/proc/{pid}/fd"))


def run(file: Path, iso: float | None, folder: Path) -> None:
    store = Store.ingest([file], folder)
    level = store.suggested_iso() if iso is None else iso
    with store.serve("--cache=128M", f"--client-timeout={TIMEOUT}") as server, ThreadPoolExecutor(CLIENTS) as pool:
        server.replay([store.camera() | {"iso": level}])
        time.sleep(3)
        before, end = holdings(server.pid), time.monotonic() + SECONDS

        def user(number: int) -> list[str]:
            dice, fates = random.Random(number), []
            while time.monotonic() < end:
                time.sleep(dice.uniform(0, 2 * TIMEOUT))
                fates.append(visit(store, level, server, folder / f"{number}.jsonl", dice))
            return fates

        users, samples = [pool.submit(user, number) for number in range(CLIENTS)], []
        while time.monotonic() < end:
            samples.append(holdings(server.pid))
            time.sleep(1)
        fates = [fate for each in users for fate in each.result()]
        time.sleep(TIMEOUT)
        after = holdings(server.pid)

    parts = [samples[len(samples) * part // PARTS : len(samples) * (part + 1) // PARTS] for part in range(PARTS)]
    rows = [(f"Part {at + 1}, median", *map(median, zip(*part, strict=True))) for at, part in enumerate(parts)]
    header = ["When", "Anonymous memory, MiB", "Threads", "Descriptors"]
    table.show(f"{CLIENTS} clients for {SECONDS} s", header, [("Before", *before), *rows, ("After", *after)])
    table.show("Visits", ["Fate", "Count"], [(fate, fates.count(fate)) for fate in sorted(set(fates))])
