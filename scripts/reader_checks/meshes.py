"""Meshes as VTK writes them. The area of a surface through each must be VTK's."""

import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from benchmarks import table
from benchmarks.product import BINARY

from .case import Names
from .visualization import write

ISO = 0.62
LINEAR = [vtk.VTK_TETRA, vtk.VTK_HEXAHEDRON, vtk.VTK_WEDGE, vtk.VTK_PYRAMID]
QUADRATIC = [
    vtk.VTK_QUADRATIC_TETRA,
    vtk.VTK_QUADRATIC_HEXAHEDRON,
    vtk.VTK_QUADRATIC_WEDGE,
    vtk.VTK_QUADRATIC_PYRAMID,
]
# A file, what it holds, and by what share the area may differ.
MeshCase = tuple[Path, vtk.vtkDataSet, float]


def with_field(data: vtk.vtkDataSet) -> vtk.vtkDataSet:
    points = np.array([data.GetPoint(number) for number in range(data.GetNumberOfPoints())])
    field = numpy_to_vtk(np.linalg.norm(points / points.max(0) - [0.1, 0.2, 0.05], axis=1), deep=True)
    field.SetName("radius")
    data.GetPointData().Initialize()
    data.GetPointData().SetScalars(field)
    return data


def unstructured(kind: int, side: int) -> vtk.vtkDataSet:
    return with_field(vtk.vtkCellTypeSource(cell_type=kind, blocks_dimensions=(side, side, side))())


def structured(side: int) -> tuple[vtk.vtkDataSet, vtk.vtkDataSet]:
    """An uneven grid, and the same one bent."""
    uneven = vtk.vtkRectilinearGrid(extent=(2, 2 + side, 0, side, 0, side))
    for axis, power in zip("XYZ", [1.5, 1, 0.7], strict=True):
        getattr(uneven, f"Set{axis}Coordinates")(numpy_to_vtk(np.linspace(0, 1, side + 1) ** power, deep=True))
    bent = vtk.vtkRectilinearGridToPointSet()(uneven)
    points = vtk_to_numpy(bent.GetPoints().GetData())
    points[:, 0] += 0.3 * points[:, 1] ** 2
    return with_field(uneven), with_field(bent)


def in_pieces(data: vtk.vtkDataSet, path: Path, ghosts: int) -> Path:
    writer = getattr(vtk, f"vtkXMLP{data.GetClassName()[3:]}Writer")()
    source = vtk.vtkExtractUnstructuredGridPiece() if path.suffix == ".pvtu" else vtk.vtkPassThrough()
    source.SetInputData(data)
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetNumberOfPieces(3 if path.suffix == ".pvtu" else 1)
    writer.SetEndPiece(writer.GetNumberOfPieces() - 1)
    writer.SetGhostLevel(ghosts)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def cases(new: Names, side: int) -> Iterator[MeshCase]:
    for kind in LINEAR + QUADRATIC:
        data = unstructured(kind, side)
        yield write(vtk.vtkXMLUnstructuredGridWriter(), data, new(f"type{kind}.vtu")), data, 0.03
    tetrahedra, (uneven, bent) = unstructured(vtk.VTK_TETRA, side), structured(side)
    for data, ending, share in [(tetrahedra, "vtu", 0.001), (bent, "vts", 0.03), (uneven, "vtr", 0.03)]:
        modes = ["DataModeToAscii", "DataModeToBinary", "DataModeToAppended", "EncodeAppendedDataOff"]
        packings = ["CompressorTypeToNone", "CompressorTypeToZLib", "CompressorTypeToLZ4"]
        for settings in product(modes, packings, ["HeaderTypeToUInt64", "ByteOrderToBigEndian"]):
            yield write(vtk.vtkXMLDataSetWriter(), data, new(f"a.{ending}"), *settings), data, share
        for version, form in product([42, 51], ["FileTypeToASCII", "FileTypeToBinary"]):
            writer = getattr(vtk, f"{data.GetClassName()}Writer")(file_version=version)
            yield write(writer, data, new("a.vtk"), form), data, share
        for ghosts in range(2):
            yield in_pieces(data, new(f"a.p{ending}"), ghosts), data, share


def area(surface: vtk.vtkPolyData) -> float:
    measure = vtk.vtkMassProperties(input_data=surface)
    return float(measure.GetSurfaceArea())


def check(scratch: Path) -> bool:
    differences, store, mesh = [], scratch / "a.isostore", scratch / "a.ply"
    for path, data, share in cases(Names(scratch / "meshes"), 6):
        for words in [("ingest", path, "-o", store, "--force"), ("extract", store, f"--iso={ISO}", "-o", mesh)]:
            ended = subprocess.run([BINARY, *map(str, words)], capture_output=True, text=True, check=False)
            if ended.returncode:
                sys.exit(ended.stderr)
        contour = vtk.vtkContourFilter()
        contour.SetValue(0, ISO)
        difference = abs(area(vtk.vtkPLYReader(file_name=str(mesh))()) / area(contour(data)) - 1)
        differences.append((difference, difference > share))
        if difference > share:
            print(f"{path.relative_to(scratch)}: the area is off by {difference:.2%}", file=sys.stderr)
    wrong = sum(is_wrong for _, is_wrong in differences)
    header = ["Cases", "Wrong", "Largest difference, %"]
    table.show("Areas of meshes against VTK's", header, [(len(differences), wrong, 100 * max(differences)[0])])
    return not wrong
