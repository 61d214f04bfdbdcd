"""A file that another tool wrote, with the area that one of its isosurfaces must have."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from benchmarks.product import BINARY

from .case import Array, ingest

# Most cases have the field "r", which is the distance from CENTRE in the unit cube.
CENTRE = np.array([0.4, 0.5, 0.6])
RADIUS = 0.3
SPHERE = 4 * np.pi * RADIUS**2


def distance(points: Array) -> Array:
    """From CENTRE, for points whose last axis has their coordinates."""
    return np.asarray(np.linalg.norm(points - CENTRE, axis=-1))


def lattice(x: Array, y: Array, z: Array) -> Array:
    """The points of a grid, indexed by z, y and x."""
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1)


def middles(edges: Array) -> Array:
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def attach(data: vtk.vtkFieldData, name: str, values: Array) -> None:
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def area_of(surface: vtk.vtkPolyData) -> float:
    return float(vtk.vtkMassProperties(input_data=vtk.vtkTriangleFilter()(surface)).GetSurfaceArea())


def contoured(data: vtk.vtkDataObject, field: str = "r", iso: float = RADIUS) -> float:
    """VTK's area. Blocks are first joined, and values on cells are averaged to the points."""
    if isinstance(data, vtk.vtkCompositeDataSet):
        joining = vtk.vtkAppendFilter(merge_points=True)
        for block in blocks_of(data):
            joining.AddInputData(block)
        joining.Update()
        data = joining.GetOutput()
    if not data.GetPointData().HasArray(field):
        data = vtk.vtkCellDataToPointData()(data)
    contour = vtk.vtkContourFilter()
    contour.SetInputArrayToProcess(0, 0, 0, vtk.vtkDataObject.FIELD_ASSOCIATION_POINTS, field)
    contour.SetValue(0, iso)
    return area_of(contour(data))


def blocks_of(data: vtk.vtkCompositeDataSet) -> list[vtk.vtkDataSet]:
    blocks, walk = [], data.NewIterator()
    while not walk.IsDoneWithTraversal():
        blocks.append(walk.GetCurrentDataObject())
        walk.GoToNextItem()
    return blocks


@dataclass
class Surface:
    path: Path
    area: float
    # By what share the area may differ.
    share: float = 0.03
    field: str = "r"
    iso: float = RADIUS
    # The surface is that of the last step.
    steps: int = 1
    # Further inputs, after `path`.
    others: Sequence[Path] = ()
    # The middle of the surface's box, if it is to be checked.
    centre: Array | None = None
    is_closed: bool = True

    def fault(self, scratch: Path) -> str | None:
        store, file = scratch / "a.isostore", scratch / "a.ply"
        done = ingest([self.path, *self.others], store, [])
        if not done.returncode:
            words = ["extract", store, "-o", file, "--field", self.field, f"--iso={self.iso}", "--time", self.steps - 1]
            done = subprocess.run([BINARY, *map(str, words)], capture_output=True, encoding="utf-8", check=False)
        if done.returncode:
            return f"it says {done.stderr.strip()!r}"
        if (steps := json.loads(subprocess.check_output([BINARY, "info", store, "--json"]))["steps"]) != self.steps:
            return f"it has {steps} steps"
        surface = vtk.vtkPLYReader(file_name=str(file))()
        if not abs((area := area_of(surface)) / self.area - 1) <= self.share:
            return f"its area is {area:.6g}, and the reference's {self.area:.6g}"
        size = surface.GetLength()
        if self.centre is not None and not np.allclose(surface.GetCenter(), self.centre, atol=0.01 * size):
            return f"its centre is {surface.GetCenter()}"
        edges = vtk.vtkFeatureEdges(boundary_edges=True, feature_edges=False, non_manifold_edges=False)(surface)
        return f"it has {edges.GetNumberOfCells()} open edges" if self.is_closed and edges.GetNumberOfCells() else None
