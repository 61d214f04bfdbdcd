"""Ingest and views of a label volume, against VTK's surface nets."""

import statistics
import time
from pathlib import Path

import vtk

from . import product, table
from .product import Store, View
from .pruning import measured

INTERFACE_ERROR = 0.5


def peer_ms(store: Store, folder: Path) -> float:
    """The smoothed surfaces of all labels, from samples that are in memory."""
    product.run("export", store.path, "-o", folder / "labels.nrrd")
    reader, nets = vtk.vtkNrrdReader(), vtk.vtkSurfaceNets3D()
    reader.SetFileName(str(folder / "labels.nrrd"))
    reader.Update()
    nets.SetInputData(reader.GetOutput())
    for number, material in enumerate(store.info["materials"]):
        nets.SetLabel(number, material["id"])
    times = []
    for _ in range(5):
        nets.Modified()
        began = time.perf_counter()
        nets.Update()
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times)


def farthest_move(stores: list[Store], material: int, folder: Path) -> float:
    """How far a vertex of `material` in either store is from all those in the other."""
    distance = vtk.vtkHausdorffDistancePointSetFilter()
    for port, store in enumerate(stores):
        product.run("extract", store.path, "--material", material, "-o", folder / "material.ply")
        reader = vtk.vtkPLYReader()
        reader.SetFileName(str(folder / "material.ply"))
        reader.Update()
        distance.SetInputData(port, reader.GetOutput())
    distance.Update()
    return float(distance.GetHausdorffDistance())


def prune(whole: Store, folder: Path) -> None:
    path = folder / "pruned.isostore"
    product.run("prune", whole.path, "--interface-error", INTERFACE_ERROR, "-o", path)
    stores = [whole, Store(path)]
    moved = max(farthest_move(stores, material["id"], folder) for material in whole.info["materials"])
    row = [INTERFACE_ERROR, moved, stores[1].info["bytes"] / whole.info["bytes"]]
    table.show("Pruned", ["Interface error", "Farthest move of any material", "Over the whole store"], [row])


def run(file: Path, folder: Path) -> None:
    path = folder / "materials.isostore"
    plain = measured("ingest", file, "--memory=128M", "-o", path)[0], Store(path).info["bytes"]
    seconds, memory = measured("ingest", file, "--materials", "--memory=128M", "--force", "-o", path)
    store = Store(path)
    header = ["s", "Over plain", "Store, bytes", "Over plain", "MiB of 128"]
    table.show(
        "Ingest", header, [[seconds, seconds / plain[0], store.info["bytes"], store.info["bytes"] / plain[1], memory]]
    )

    views: dict[str, View] = {
        "All materials": store.camera(),
        "Then from 20° on": store.camera(azimuth=50),
        "Then without the largest": {
            "materials": [
                {"name": max(store.info["materials"], key=lambda one: one["samples"])["id"], "visible": False}
            ]
        },
        "A slice of the materials": {"materials": [{"visible": False}], "slice": {"normal": [0, 0, 1]}},
    }
    runs, peer = [], peer_ms(store, folder)
    for _ in range(5):
        with store.serve() as server:
            runs.append(server.replay(list(views.values())))
    rows = []
    for name, reports in zip(views, zip(*runs, strict=True), strict=True):
        first, complete = (statistics.median(report[key] for report in reports) for key in ("first_ms", "complete_ms"))
        primitives = reports[0]["triangles"] + reports[0]["splats"]
        rows.append([name, first, complete, peer / complete, primitives, reports[0]["bytes"]])
    table.show(
        f"Views; VTK takes {peer:.0f} ms",
        ["View", "First, ms", "Complete, ms", "Speed-up", "Primitives", "Bytes"],
        rows,
    )
    prune(store, folder)
