"""Isolines against VTK: between two unrelated meshes, and on a grid far larger than the screen."""

import statistics
import time
from pathlib import Path

import numpy as np
import vtk
from numpy.typing import NDArray
from vtk.util import numpy_support

from . import product, table
from .product import Report, Store, View
from .pruning import measured

ISO = 0.3
VTK_TRIANGLE = 5
SIZE = [1920, 1080]


def eddies(x: NDArray[np.float64], y: NDArray[np.float64], step: int) -> NDArray[np.float32]:
    """A field on the unit square with some dozens of blobs, which drift, split and merge from step to step."""
    random = np.random.default_rng(1)
    total = np.zeros(np.broadcast_shapes(x.shape, y.shape), np.float32)
    for _ in range(6):
        across, up, phase, drift = random.uniform(-45, 45), random.uniform(-45, 45), *random.uniform(0, 1, 2)
        total += np.sin(across * x + 6 * phase + drift * step).astype(np.float32) * np.sin(up * y + phase).astype("f4")
    return total / np.float32(2)


def triangles(cells: int, step: int) -> vtk.vtkUnstructuredGrid:
    """The unit square. Each step has other points, and a few more of them."""
    side = int((cells / 2) ** 0.5) + 1 + 7 * step
    y, x = np.mgrid[: side + 1, : side + 1].astype(float)
    for axis, shake in zip(
        (x, y), np.random.default_rng(step).uniform(-0.2, 0.2, (2, side - 1, side - 1)), strict=True
    ):
        axis[1:-1, 1:-1] += shake
        axis /= side
    firsts = np.arange((side + 1) ** 2).reshape(side + 1, -1)[:-1, :-1].reshape(-1, 1)
    nodes = (firsts + np.array([0, 1, side + 2, 0, side + 2, side + 1])).ravel()
    mesh, points, lists = vtk.vtkUnstructuredGrid(), vtk.vtkPoints(), vtk.vtkCellArray()
    points.SetData(numpy_support.numpy_to_vtk(np.stack([x, y, 0 * x], axis=-1).reshape(-1, 3), deep=True))
    lists.SetData(3, numpy_support.numpy_to_vtkIdTypeArray(nodes, deep=True))
    mesh.SetPoints(points)
    mesh.SetCells(VTK_TRIANGLE, lists)
    values = numpy_support.numpy_to_vtk(eddies(x, y, step).ravel(), deep=True)
    values.SetName("u")
    mesh.GetPointData().SetScalars(values)
    return mesh


def peer_ms(mesh: vtk.vtkUnstructuredGrid, isovalues: list[float]) -> float:
    contour = vtk.vtkContourFilter()
    contour.SetInputData(mesh)
    contour.ComputeScalarsOff()
    for number, iso in enumerate(isovalues):
        contour.SetValue(number, iso)
    times = []
    for _ in range(9):
        contour.Modified()
        began = time.perf_counter()
        contour.Update()
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times)


def median(reports: list[Report], key: str) -> float:
    return statistics.median(report[key] for report in reports)


def between_steps(folder: Path) -> None:
    meshes = [triangles(1_000_000, step) for step in range(2)]
    files = [folder / f"step{step}.vtu" for step in range(2)]
    for mesh, file in zip(meshes, files, strict=True):
        writer = vtk.vtkXMLUnstructuredGridWriter()
        writer.SetInputData(mesh)
        writer.SetFileName(str(file))
        writer.Write()
    store = Store.ingest(files, folder)
    cases: dict[str, tuple[list[float], View]] = {
        "One isovalue": ([ISO], {"iso": ISO, "slice": None}),
        "One isovalue over the field": ([ISO], {"isolines": [ISO]}),
        "Ten over the field": (np.linspace(-0.9, 0.9, 10).tolist(), {"isolines": np.linspace(-0.9, 0.9, 10).tolist()}),
    }
    rows = []
    for name, (isovalues, keys) in cases.items():
        times = [0, 1, 0.02, 0.98, *np.linspace(0.05, 0.95, 30).tolist()]
        with store.serve() as server:
            reports = server.replay([{**keys, "size": SIZE, "time": at} for at in times])
        peer, ours = peer_ms(meshes[0], isovalues), median(reports[4:], "complete_ms")
        rows.append([name, peer, reports[2]["complete_ms"], ours, ours / peer, median(reports[4:], "bytes")])
    header = ["Lines", "VTK, ms", "First time between, ms", "A new time, ms", "Over VTK", "Bytes"]
    table.show(
        f"Between meshes of {' and '.join(f'{own.GetNumberOfCells():,}' for own in meshes)} triangles", header, rows
    )


def large_grid(side: int, folder: Path) -> None:
    raw, path = folder / "flat.raw", folder / "flat.isostore"
    x = np.linspace(0, 1, side)[None, :]
    with raw.open("wb") as file:
        for first in range(0, side, 256):
            rows = eddies(x, x.T[first : first + 256], 0)
            file.write(np.clip(128 + 80 * rows, 0, 255).astype(np.uint8).tobytes())
    flags = f"--dims={side},{side},1", "--dtype=u8", "--memory=256M"
    seconds, memory = measured("ingest", raw, *flags, "-o", path)
    raw.unlink()
    store = Store(path)
    table.show(
        f"Ingest of {side}² samples", ["s", "MiB of 256", "Store, bytes"], [[seconds, memory, store.info["bytes"]]]
    )

    def zoomed(factor: float) -> View:
        target = [0.37 * side, 0.58 * side, 0]
        return {"target": target, "eye": [*target[:2], 2 * side / factor]}

    views: dict[str, View] = {"The whole": {"size": SIZE}, "Zoomed 8×": zoomed(8), "Zoomed 64×": zoomed(64)}
    views["Other isolines"] = {"isolines": 7}
    product.forget(path)
    with store.serve("--cache=256M") as server:
        reports = server.replay(list(views.values()))
    found = [[name, own["complete_ms"], own["bytes"]] for name, own in zip(views, reports, strict=True)]
    table.show("The field with ten isolines, from a cold disk", ["View", "Complete, ms", "Bytes"], found)
