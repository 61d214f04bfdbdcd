"""Files from VTK's writers, and the BOV and raw files that people write with NumPy."""

import gzip
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from .case import ALIGNED, ORIGIN, ROTATED, ROTATION, SHAPE, SPACING, TYPES, Array, Case, Names, affine, samples


def named(values: Array, name: str) -> vtk.vtkDataArray:
    array = numpy_to_vtk(values.reshape(-1, *values.shape[3:]), deep=True)
    array.SetName(name)
    return array


def image(values: Array, is_rotated: bool = False, first: tuple[int, int, int] = (0, 0, 0)) -> vtk.vtkImageData:
    data = vtk.vtkImageData()
    data.SetExtent(
        [end for start, size in zip(first, values.shape[2::-1], strict=True) for end in (start, start + size - 1)]
    )
    data.SetSpacing(SPACING)
    data.SetOrigin(ORIGIN)
    data.SetDirectionMatrix((ROTATION if is_rotated else np.eye(3)).ravel())
    data.GetPointData().SetScalars(named(values, "heat flux"))
    return data


def rectilinear(values: Array) -> vtk.vtkRectilinearGrid:
    data = vtk.vtkRectilinearGrid()
    data.SetDimensions(values.shape[::-1])
    for axis, put in enumerate([data.SetXCoordinates, data.SetYCoordinates, data.SetZCoordinates]):
        put(numpy_to_vtk(ORIGIN[axis] + SPACING[axis] * np.arange(values.shape[2 - axis]), deep=True))
    data.GetPointData().SetScalars(named(values, "heat flux"))
    return data


def write(writer: vtk.vtkAlgorithm, data: vtk.vtkDataSet, path: Path, *settings: str) -> Path:
    """Each setting is the name of a method of the writer, without its `Set`."""
    for setting in settings:
        getattr(writer, setting if setting.endswith(("On", "Off")) else f"Set{setting}")()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def shifted(world_from_index: Array, by: Array | list[float]) -> Array:
    return np.asarray(world_from_index @ affine(np.eye(3), by))


def mixed(data: vtk.vtkDataSet) -> tuple[Array, Array]:
    """Adds text, a vector on points and a scalar on cells, and returns the last two."""
    vectors, cells, text = samples("f8", (*SHAPE, 3)), samples("i4", [side - 1 for side in SHAPE]), vtk.vtkStringArray()
    text.SetName("remarks")
    for remark in ("a b", "", "c" * 100):
        text.InsertNextValue(remark)
    data.GetFieldData().AddArray(text)
    data.GetPointData().SetVectors(named(vectors, "velocity"))
    # This leaves information keys in the file.
    data.GetPointData().GetVectors().GetRange(-1)
    data.GetCellData().AddArray(named(cells, "zone"))
    return vectors, cells


def by_vtk_xml(new: Names) -> Iterator[Case]:
    for dtype, mode in product(TYPES, ["Ascii", "Appended"]):
        values = samples(dtype)
        yield Case(
            write(vtk.vtkXMLImageDataWriter(), image(values), new("a.vti"), f"DataModeTo{mode}"), values, ALIGNED
        )
    values = samples("f4")
    modes = ["DataModeToBinary", "EncodeAppendedDataOn", "EncodeAppendedDataOff"]
    for mode, packer, bits, order in product(modes, ["None", "ZLib", "LZ4", "LZMA"], [32, 64], ["Little", "Big"]):
        writer, data = vtk.vtkXMLImageDataWriter(), image(values, True, (-2, 3, 0))
        writer.SetBlockSize(280)
        vectors, cells = mixed(data)
        settings = mode, f"CompressorTypeTo{packer}", f"HeaderTypeToUInt{bits}", f"ByteOrderTo{order}Endian"
        path = write(writer, data, new(f"{packer}.vti"), *settings)
        yield Case(path, values, shifted(ROTATED, [-2, 3, 0]))
        if bits == 64 and order == "Big":
            yield Case(path, vectors[..., 1], shifted(ROTATED, [-2, 3, 0]), "velocity.y")
            yield Case(path, cells, shifted(ROTATED, [-1.5, 3.5, 0.5]), flags=["--field=zone"])
    data = rectilinear(values)
    _, cells = mixed(data)
    path = write(vtk.vtkXMLRectilinearGridWriter(), data, new("a.vtr"))
    yield Case(path, values, ALIGNED)
    yield Case(path, cells, shifted(ALIGNED, [0.5] * 3), flags=["--field=zone"])

    source = vtk.vtkRTAnalyticSource()
    source.SetWholeExtent(-3, 3, -2, 4, 0, 5)
    source.Update()
    whole = vtk_to_numpy(source.GetOutput().GetPointData().GetScalars()).reshape(6, 7, 7).copy()
    for name, ghosts in [("a.pvti", 0), ("ghosts.pvti", 1), ("pieces.vti", 0)]:
        path = write_pieces(source, new(name), 5, ghosts)
        yield Case(path, whole, shifted(np.eye(4), [-3, -2, 0]))

    writer, cutter = vtk.vtkXMLPRectilinearGridWriter(), vtk.vtkExtractRectilinearGrid()
    cutter.SetInputData(rectilinear(values))
    writer.SetInputConnection(cutter.GetOutputPort())
    writer.SetNumberOfPieces(3)
    writer.SetEndPiece(2)
    writer.SetFileName(str(path := new("a.pvtr")))
    writer.Write()
    yield Case(path, values, ALIGNED)

    path, steps = new("a.pvd"), samples("f4", (3, *SHAPE))
    entries = [f'<DataSet timestep="{2 - step / 2}" file="{step}.vti"/>' for step in range(3)]
    path.write_text(f'<VTKFile type="Collection"><Collection>{"".join(entries)}</Collection></VTKFile>')
    for step in range(3):
        write(vtk.vtkXMLImageDataWriter(), image(steps[step]), path.with_name(f"{step}.vti"))
    yield Case(path, steps[::-1], ALIGNED, times=[1, 1.5, 2])


def write_pieces(source: vtk.vtkAlgorithm, path: Path, count: int, ghosts: int = 0) -> Path:
    writer = vtk.vtkXMLPImageDataWriter() if path.suffix == ".pvti" else vtk.vtkXMLImageDataWriter()
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetNumberOfPieces(count)
    writer.SetGhostLevel(ghosts)
    if path.suffix == ".pvti":
        writer.SetEndPiece(count - 1)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def by_vtk_legacy(new: Names) -> Iterator[Case]:
    def case(data: vtk.vtkDataSet, form: str, version: int = 51) -> Case:
        writer = vtk.vtkRectilinearGridWriter() if data.IsA("vtkRectilinearGrid") else vtk.vtkStructuredPointsWriter()
        writer.SetFileVersion(version)
        path, reader = write(writer, data, new(f"{form}.vtk"), f"FileTypeTo{form}"), vtk.vtkDataSetReader()
        # Text rounds the numbers, so those that VTK reads back count.
        reader.SetFileName(str(path))
        reader.Update()
        values = vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars()).reshape(SHAPE)
        return Case(path, values.copy(), ALIGNED, "heat flux")

    for dtype, form in product(TYPES, ["ASCII", "Binary"]):
        yield case(image(samples(dtype)), form)
    for is_image, form, version in product([True, False], ["ASCII", "Binary"], [42, 51]):
        data = image(samples()) if is_image else rectilinear(samples())
        vectors, cells = mixed(data)
        yield (written := case(data, form, version))
        yield Case(written.path, vectors[..., 2], ALIGNED, "velocity.z", is_computed=True)
        yield Case(written.path, cells, shifted(ALIGNED, [0.5] * 3), flags=["--field=zone"])


def write_bov(path: Path, values: Array, *lines: str) -> Path:
    values.tofile(path.with_suffix(".dat"))
    sizes = " ".join(map(str, values.shape[2::-1]))
    kind = {"u1": "BYTE", "i2": "SHORT", "f4": "FLOAT"}[values.dtype.str[1:]]
    path.write_text("\n".join([f"DATA_FILE: {path.stem}.dat", f"DATA_SIZE: {sizes}", f"DATA_FORMAT: {kind}", *lines]))
    return path


def by_hand_bov(new: Names) -> Iterator[Case]:
    values, box = samples(">f4"), ["BRICK_ORIGIN: -3 10.5 7", "DATA_ENDIAN: BIG"]
    yield Case(write_bov(new("a.bov"), values, *box, "BRICK_SIZE: 3 6.25 8", "CENTERING: nodal"), values, ALIGNED)
    yield Case(
        write_bov(new("a.bov"), values, *box, "BRICK SIZE: 3.5 7.5 10", "CENTERING: zonal"),
        values,
        shifted(ALIGNED, [0.5] * 3),
    )
    path, values = new("bricklets.bov"), samples("u1", (4, 6, 4))
    for number, (z, y) in enumerate(product([0, 2], [0, 3])):
        path.with_name(f"b{number:02}.gz").write_bytes(gzip.compress(values[z : z + 2, y : y + 3].tobytes()))
    path.write_text("DATA_FILE: b%02d.gz\nDATA_SIZE: 4 6 4\nDATA_BRICKLETS: 4 3 2\nDATA_FORMAT: BYTE\n")
    yield Case(path, values, np.diag([1 / 3, 1 / 5, 1 / 3, 1]))


def by_hand_raw(new: Names) -> Iterator[Case]:
    for dtype in TYPES:
        values = samples(dtype)
        path = new(f"noise_7x6x5_{values.dtype.name}.raw")
        values.tofile(path)
        yield Case(path, values)
    path = new("noise_7x6x5_int16.raw.gz")
    path.write_bytes(gzip.compress(samples().tobytes()))
    yield Case(path, samples())
