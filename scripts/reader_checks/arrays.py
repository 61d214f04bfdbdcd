"""Files from NumPy, h5py, netCDF4 and zarr."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import h5py
import netCDF4
import numcodecs
import numpy as np
import zarr

from .case import ALIGNED, ORIGIN, SHAPE, SPACING, TYPES, Array, Case, Names, affine, samples

COORDINATES = {name: ORIGIN[axis] + SPACING[axis] * np.arange(SHAPE[2 - axis]) for axis, name in enumerate("xyz")}


def widened(values: Array) -> Array:
    return values.astype({"e": "f4", "?": "u1"}.get(values.dtype.char, values.dtype))


def every_type() -> list[Array]:
    return [*(samples(dtype) for dtype in [*TYPES, "f2", ">i2", ">f8"]), samples() > 0]


def by_numpy(new: Names) -> Iterator[Case]:
    for order in (np.ascontiguousarray, np.asfortranarray):
        for values in [*every_type(), samples("f4", (2, *SHAPE))]:
            np.save(path := new(f"{order.__name__}.npy"), order(values))
            yield Case(path, widened(values))
        values = samples("f4", (*SHAPE, 2))
        np.save(path := new("vector.npy"), order(values))
        yield Case(path, values[..., 1], name="y")
        np.save(path := new("complex.npy"), order(values[..., 0] + 1j * values[..., 1]))
        yield Case(path, values[..., 1], name="imaginary")


def by_h5py(new: Names) -> Iterator[Case]:
    def case(values: Array, libver: str = "earliest", **options: Any) -> Case:  # noqa: ANN401
        with h5py.File(path := new("a.h5"), "w", libver=libver, userblock_size=options.pop("block", 0)) as file:
            file.create_dataset("run/density", data=values, **options)
            file["notes"] = "text"
            file["run/loop"] = file["run"]
        # HDF5 stores truth values as signed bytes.
        return Case(path, values.astype("i1") if values.dtype == bool else widened(values), name="run/density")

    yield from map(case, every_type())
    filters: list[dict[str, Any]] = [
        {},
        {"compression": "gzip", "shuffle": True},
        {"compression": "lzf"},
        {"fletcher32": True},
    ]
    filters += [{"scaleoffset": 0}, {"maxshape": (None, 6, 7)}, {"maxshape": (None, None, 7)}, {"compression": "szip"}]
    for options, libver in product(filters, ["earliest", "latest"]):
        yield case(samples() // 4096, libver, chunks=(2, 4, 5), **options)
    yield case(samples(), block=512)
    yield case(samples("f4", (3, *SHAPE)), chunks=(2, 2, 6, 3))

    with h5py.File(path := new("scales.h5"), "w") as file:
        data = file.create_dataset("a", SHAPE, "i2", chunks=(2, 3, 7), fillvalue=9)
        data[:2] = samples()[:2]
        for axis, name in enumerate("zyx"):
            file[f"grid/{name}"] = COORDINATES[name]
            file[f"grid/{name}"].make_scale()
            data.dims[axis].attach_scale(file[f"grid/{name}"])
        file["b"] = samples("u1", (4, 4, 4))
        file["b"].attrs["element_size_um"] = SPACING[::-1]
        sparse = data[:]
    yield Case(path, sparse, ALIGNED)
    yield Case(path, samples("u1", (4, 4, 4)), affine(np.diag(SPACING)), flags=["--field=/b"], unit="µm")
    with h5py.File(linking := path.with_name("linking.h5"), "w") as file:
        file["far"] = h5py.ExternalLink(path.name, "a")
    yield Case(linking, sparse)
    with h5py.File(path := new("a.vtkhdf"), "w") as file:
        file["VTKHDF/PointData/a"] = samples()
        stated = {
            "Type": np.bytes_("ImageData"),
            "Origin": ORIGIN,
            "Spacing": SPACING,
            "WholeExtent": [0, 6, 0, 5, 0, 4],
        }
        file["VTKHDF"].attrs.update(stated)
    yield Case(path, samples(), ALIGNED)


def by_netcdf(new: Names, *forms: str) -> Iterator[Case]:
    for form, is_unlimited in product(forms, [False, True]):
        with netCDF4.Dataset(path := new(f"{form}.nc"), "w", format=form) as file:
            file.createDimension("time", None if is_unlimited else 2)
            file.createVariable("time", "f8", ["time"])[:] = [10, 30]
            for name, coordinates in COORDINATES.items():
                file.createDimension(name, len(coordinates))
                file.createVariable(name, "f4", [name])[:] = coordinates
                file[name].units = "km"
            axes, packing = ["time", "z", "y", "x"], {"zlib": True, "chunksizes": (1, 2, 4, 7)}
            packed = file.createVariable("packed", "i2", axes, fill_value=-32768, **packing)
            packed.scale_factor, packed.add_offset = 0.02, 273.15
            packed[:] = np.ma.masked_less(samples("f8", (2, *SHAPE)), -50) + 273
            file.createVariable("half written", "f4", axes)[0] = samples("f4")
            file.createVariable("count", "i4", axes)[:] = samples("i4", (2, *SHAPE))
            file.createVariable("turned", "f8", ["x", "y", "z"])[:] = samples("f8").T
        with netCDF4.Dataset(path) as file:
            read = {
                name: np.ma.filled(file[name][:].astype(float), np.nan) for name in ("packed", "half written", "count")
            }
        for name, values in read.items():
            yield Case(path, values, ALIGNED, name, times=[10, 30], unit="km", is_computed=True)
        yield Case(path, samples("f8").T, ALIGNED[:, [2, 1, 0, 3]], flags=["--field=turned"])


def by_netcdf_classic(new: Names) -> Iterator[Case]:
    return by_netcdf(new, "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")


def by_netcdf_4(new: Names) -> Iterator[Case]:
    yield from by_netcdf(new, "NETCDF4", "NETCDF4_CLASSIC")
    values = np.sort(samples() // 9000, axis=None).reshape(SHAPE)
    for compression in ("zstd", "bzip2", "blosc_lz4"):
        with netCDF4.Dataset(path := new(f"{compression}.nc"), "w") as file:
            for name, size in zip("kji", SHAPE, strict=True):
                file.createDimension(name, size)
            file.createGroup("g").createVariable("a", "i2", list("kji"), compression=compression)[:] = values
        yield Case(path, values, name="g/a")


def by_zarr(new: Names) -> Iterator[Case]:
    def case(values: Array, version: int, **options: Any) -> Case:  # noqa: ANN401
        zarr.create_array(path := new("a.zarr"), data=values, chunks=(2, 4, 4), zarr_format=version, **options)
        return Case(path, widened(values))

    for values, version in product(every_type(), [2, 3]):
        yield case(values, version)
    old = [
        None,
        numcodecs.Zlib(),
        numcodecs.GZip(),
        numcodecs.BZ2(),
        numcodecs.Zstd(),
        numcodecs.Blosc("lz4", shuffle=2),
    ]
    for compressor, order in product(old, "CF"):
        yield case(samples(), 2, compressors=compressor, order=order, fill_value=None)
    yield case(samples(), 2, chunk_key_encoding={"name": "v2", "separator": "/"})
    codecs = zarr.codecs
    for compressor, shards in product(
        [None, codecs.GzipCodec(), codecs.BloscCodec(), codecs.Crc32cCodec()], [None, (4, 8, 4)]
    ):
        yield case(samples(), 3, compressors=compressor, shards=shards)
    yield case(samples(), 3, filters=codecs.TransposeCodec(order=(1, 2, 0)))
    yield case(samples() * (np.arange(5) > 1).astype("i2")[:, None, None], 3)

    values = samples("u2", (2, 2, *SHAPE))
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    for version in (2, 3):
        group, levels = zarr.open_group(path := new("a.ome.zarr"), mode="w", zarr_format=version), []
        for level, step in enumerate([1, 2]):
            group.create_array(str(level), data=values[..., ::step, ::step, ::step], chunks=(1, 1, 3, 6, 7))
            moves = [{"type": "scale", "scale": [3, 1, *(SPACING[::-1] * step)]}]
            moves += [{"type": "translation", "translation": [0, 0, *ORIGIN[::-1]]}]
            levels.append({"path": str(level), "coordinateTransformations": moves})
        stated = {
            "multiscales": [{"axes": axes, "datasets": levels}],
            "omero": {"channels": [{"label": "DAPI"}, {"label": "GFP"}]},
        }
        group.attrs.update(stated if version == 2 else {"ome": stated})
        yield Case(path, values[:, 1], ALIGNED, "GFP", times=[0, 3], unit="µm")
        yield Case(path / "1", values[:, 0, ::2, ::2, ::2], affine(np.diag(SPACING * 2), ORIGIN))

    # As xarray writes it.
    group = zarr.open_group(path := new("labelled.zarr"), mode="w", zarr_format=2)
    for name, coordinates in COORDINATES.items():
        group.create_array(name, data=coordinates, attributes={"_ARRAY_DIMENSIONS": [name]})
    values = samples() // 9000
    group.create_array(
        "a", data=values, fill_value=-1, attributes={"_ARRAY_DIMENSIONS": list("zyx"), "scale_factor": 0.5}
    )
    yield Case(path, np.where(values == -1, np.nan, values / 2), ALIGNED, is_computed=True)
