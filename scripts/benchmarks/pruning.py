"""What pruning keeps, and what a view of a pruned store costs."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from . import product, table
from .product import Store
from .scale import watch


def measured(*arguments: object) -> tuple[float, float]:
    """Runs Isostream, and returns its seconds and its peak resident memory in MiB, mapped files included."""
    return watch([product.BINARY, *map(str, arguments)], "VmHWM")


def view_ms(store: Store, isovalues: Sequence[float]) -> list[float]:
    """A new server's first view, which decodes the bricks, and then one of the last isovalue from the other side."""
    views = [store.camera() | {"iso": isovalues[0]}, store.camera(azimuth=210) | {"iso": isovalues[-1]}]
    with store.serve() as server:
        return [report["complete_ms"] for report in server.replay(views)]


def run(files: Sequence[Path], isovalues: Sequence[float], folder: Path) -> None:
    rows, views, path = [], [], folder / "pruned.isostore"
    for file in files:
        whole = Store.ingest([file], folder)
        goal = ["--iso", ",".join(map(str, isovalues))] if isovalues else ["--error", "0"]
        seconds, memory = measured("prune", whole.path, *goal, "--memory=128M", "--force", "-o", path)
        part = Store(path)
        share = part.info["bytes"] / whole.info["bytes"]
        rows.append([file.stem, part.info["diamonds"], part.info["supercubes"], share, seconds, memory])
        if isovalues:
            pairs = [(view_ms(whole, isovalues), view_ms(part, isovalues)) for _ in range(15)]
            for number, name in enumerate(["first", "second"]):
                before, after = (statistics.median(pair[side][number] for pair in pairs) for side in (0, 1))
                views.append([f"{file.stem}, {name} view", before, after, after / before])
    table.show("Pruned", ["Volume", "Diamonds", "Supercubes", "Share of the store", "s", "MiB of 128"], rows)
    if views:
        table.show("Views, as medians of 15", ["", "Whole, ms", "Pruned, ms", "Ratio"], views)
