"""Ingesting each container at four times the memory that is allowed."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import h5py
import netCDF4
import nibabel
import nrrd
import numpy as np
import SimpleITK
import tifffile
import vtk
import zarr
from pydicom import uid

from benchmarks import table
from benchmarks.product import BINARY, anonymous_mib, run

from . import dicom, medical, visualization
from .case import ROTATED, Array

MEMORY_MIB = 64
SIDE = 512
Writer = Callable[[Path, Array], object]


def vti(*settings: str) -> Writer:
    return lambda path, values: visualization.write(
        vtk.vtkXMLImageDataWriter(), visualization.image(values), path, *settings
    )


def pvti(path: Path, values: Array) -> None:
    pieces = []
    for z, x in product([0, SIDE // 2 - 1], repeat=2):
        piece = visualization.image(values[z : z + SIDE // 2 + 1, :, x : x + SIDE // 2 + 1], first=(x, 0, z))
        writer = vtk.vtkXMLImageDataWriter()
        writer.SetCompressionLevel(1)
        pieces.append(f'<Piece Source="{visualization.write(writer, piece, path.with_name(f"{z}-{x}.vti")).name}"/>')
    whole = f'<PImageData WholeExtent="{f"0 {SIDE - 1} " * 3}">{"".join(pieces)}</PImageData>'
    path.write_text(f'<VTKFile type="PImageData">{whole}</VTKFile>')


def legacy(path: Path, values: Array) -> None:
    visualization.write(vtk.vtkStructuredPointsWriter(), visualization.image(values), path, "FileTypeToBinary")


def hdf5(chunks: tuple[int, int, int] | None) -> Writer:
    def write(path: Path, values: Array) -> None:
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=values, chunks=chunks, compression=1 if chunks else None)

    return write


def netcdf(form: str) -> Writer:
    def write(path: Path, values: Array) -> None:
        with netCDF4.Dataset(path, "w", format=form) as file:
            for name in "zyx":
                file.createDimension(name, SIDE)
            file.createVariable("a", "i2", list("zyx"), zlib=True, complevel=1)[:] = values

    return write


def tiff_folder(path: Path, values: Array) -> None:
    path.mkdir()
    for number, plane in enumerate(values):
        tifffile.imwrite(path / f"{number}.tif", plane)


WRITERS: dict[str, Writer] = {
    "a_512x512x512_int16.raw": lambda path, values: values.tofile(path),
    "gzip.nrrd": lambda path, values: nrrd.write(str(path), values, compression_level=1, index_order="C"),
    "a.nii.gz": lambda path, values: nibabel.Nifti1Image(values.T, ROTATED).to_filename(path),
    "zlib.mha": lambda path, values: SimpleITK.WriteImage(medical.itk_image(values), str(path), True, 1),
    "a.mrc": medical.write_mrc,
    "a.bov": visualization.write_bov,
    "c.npy": np.save,
    "fortran.npy": lambda path, values: np.save(path, np.asfortranarray(values)),
    "legacy.vtk": legacy,
    "inline-base64.vti": vti("DataModeToBinary", "CompressorTypeToNone"),
    "appended-lz4.vti": vti("EncodeAppendedDataOff", "CompressorTypeToLZ4"),
    "zlib.pvti": pvti,
    "dicom-series": lambda path, values: dicom.write_series(path, values, uid.ExplicitVRLittleEndian),
    "frames.dcm": lambda path, values: dicom.write_frames(path, values, uid.ExplicitVRLittleEndian),
    "tiled-zstd.tif": lambda path, values: tifffile.imwrite(path, values, tile=(256, 256), compression="zstd"),
    "tiff-folder": tiff_folder,
    "contiguous.h5": hdf5(None),
    "deep-chunks.h5": hdf5((512, 32, 32)),
    "classic.nc": netcdf("NETCDF3_64BIT_OFFSET"),
    "netcdf4.nc": netcdf("NETCDF4"),
    "v2.zarr": lambda path, values: zarr.create_array(path, data=values, chunks=(128, 128, 128), zarr_format=2),
    "sharded.zarr": lambda path, values: zarr.create_array(path, data=values, chunks=(64,) * 3, shards=(512,) * 3),
}


def peak_mib(*arguments: object) -> float:
    """The most anonymous memory of a command, sampled each millisecond."""
    peak = 0.0
    with subprocess.Popen([BINARY, *map(str, arguments), "--log=error"], stderr=subprocess.PIPE) as process:
        while os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
            peak = max(peak, anonymous_mib(process.pid))
            time.sleep(0.001)
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, process.args, stderr=process.communicate()[1])
    return peak


def check(scratch: Path, only: list[str]) -> bool:
    z, y, x = np.ogrid[:SIDE, :SIDE, :SIDE]
    values = (x * y // 64).astype("i2") + (z * 3 + x * z % 7).astype("i2")
    rows = []
    for name, write in WRITERS.items():
        if only and not any(word in name for word in only):
            continue
        folder = scratch / "case"
        folder.mkdir()
        write(folder / name, values)
        peak = peak_mib("ingest", folder / name, "-o", folder / "a.isostore", f"--memory={MEMORY_MIB}M")
        run("export", folder / "a.isostore", "-o", folder / "back.raw")
        is_equal = np.array_equal(np.fromfile(folder / "back.raw", "i2"), values.ravel())
        rows.append((name, peak, "yes" if is_equal else "NO"))
        shutil.rmtree(folder)
    title = f"{values.nbytes >> 20} MiB of samples with --memory {MEMORY_MIB}M"
    table.show(title, ["Input", "Peak anonymous MiB", "Exports the same"], rows)
    return all(peak <= MEMORY_MIB and same == "yes" for _, peak, same in rows)
