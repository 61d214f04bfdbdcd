import json
import os
import subprocess
import sys
import textwrap

import dask.array
import h5py
import netCDF4
import numpy as np
import pytest
import xarray
import zarr
from conftest import command, distances

import isostream


def exported(store, dtype, shape, *flags):
    assert command("export", store, "-o", "out.raw", *flags).returncode == 0
    return np.fromfile("out.raw", dtype).reshape(shape)


def noise(shape=(70, 37, 45), dtype="f4"):
    return (np.random.default_rng(1).random(shape) * 100).astype(dtype)


@pytest.mark.parametrize(
    ("given", "stored"),
    [("u1", "u1"), ("i2", "i2"), (">u2", "u2"), ("i8", "i8"), (">f8", "f8"), ("f2", "f4"), ("?", "u1")],
)
def test_every_type_of_number_comes_back(given, stored):
    array = noise(dtype=given)
    isostream.ingest(array, "a.isostore")
    assert np.array_equal(exported("a.isostore", stored, array.shape), array.astype(stored))


def in_h5py(array):
    return h5py.File("a.h5", "w").create_dataset("a", data=array, chunks=(16, 8, 32), compression="gzip")


def in_zarr(array):
    return zarr.create_array("a.zarr", data=array, chunks=(64, 20, 20))


def in_netcdf(array):
    file = netCDF4.Dataset("a.nc", "w")
    dimensions = [file.createDimension(name, side).name for name, side in zip("zyx", array.shape)]
    variable = file.createVariable("a", "f4", dimensions, chunksizes=(9, 37, 10))
    variable[:] = array
    return variable


def in_mapped_file(array):
    np.save("a.npy", array)
    return np.load("a.npy", mmap_mode="r")


def in_dask(array):
    return dask.array.from_array(array, chunks=((5, 40, 25), (30, 7), 45)) + 0


def strided(array):
    return np.asfortranarray(array[::-1])[::-1]


@pytest.mark.parametrize("holder", [in_h5py, in_zarr, in_netcdf, in_mapped_file, in_dask, strided, xarray.DataArray])
def test_anything_that_can_be_sliced_comes_back(holder):
    array = noise()
    isostream.ingest(holder(array), "a.isostore")
    assert np.array_equal(exported("a.isostore", "f4", array.shape), array)


def test_a_layer_of_chunks_that_exceeds_the_memory_is_decoded_once():
    array = noise((40, 520, 600))

    class Counted:
        shape, chunks, samples = array.shape, (40, 4, 600), 0

        def __getitem__(self, index):
            Counted.samples += array[index].size
            return array[index]

    isostream.ingest(Counted(), "a.isostore", memory="32M")
    assert Counted.samples <= array.size + 1
    assert np.array_equal(exported("a.isostore", "f4", array.shape), array)


def test_masked_samples_are_missing():
    array = np.ma.masked_greater(noise(dtype="i2"), 90)
    isostream.ingest(array, "a.isostore")
    assert np.array_equal(exported("a.isostore", "f4", array.shape), array.astype("f4").filled(np.nan), equal_nan=True)


def test_xarray_gives_its_names_units_times_and_uneven_coordinates_in_any_order_of_axes():
    x, y, z = np.linspace(-3, 3, 41), np.linspace(3, -3, 37), 3000 * np.sinh(np.linspace(-1, 1, 45)) / np.sinh(1)
    coords = {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"}), "z": ("z", z, {"units": "m"})}
    data = xarray.Dataset(coords={**coords, "time": np.array(["2020-01-01", "2020-01-02"], "M8[ns]")})
    radius = np.sqrt((data.x - 0.5) ** 2 + (data.y + 0.25) ** 2 + (data.z / 1000) ** 2)
    data["depth"] = (xarray.DataArray([1, 2], dims="time") - radius).transpose("x", "time", "z", "y")
    data["depth"].attrs = {"units": "K"}
    data["flat"] = data.x * data.y
    isostream.ingest(data.chunk({"z": 10}), "a.isostore")
    with isostream.open("a.isostore") as opened:
        assert (opened.shape, opened.unit, list(opened.fields)) == ((45, 37, 41), "km", ["depth"])
        assert opened.fields["depth"].unit == "K"
        assert np.diff(opened.times) == [86400]
        points = opened.surface(iso=0, time=-1).points
    assert np.allclose(np.linalg.norm(points - [0.5, -0.25, 0], axis=1), 2, atol=0.01)


def test_fields_are_derived_and_labels_become_materials():
    isostream.ingest({"u": noise(), "v": 2 * noise()}, "a.isostore", derive="w=u + v")
    assert np.allclose(exported("a.isostore", "f4", noise().shape, "--field", "w"), 3 * noise())
    isostream.ingest((distances() < 15).astype("u1") * 7, "b.isostore", materials=True, spacing=0.5)
    with isostream.open("b.isostore") as data:
        assert list(data.materials) == [7]
        assert data.measure(material=7).volume == pytest.approx(4 / 3 * np.pi * 7.5**3, rel=0.04)
        assert np.allclose(np.linalg.norm(data.surface(material=7).points - [15, 12.5, 10], axis=1), 7.5, atol=0.3)


def test_files_are_read_as_the_command_reads_them():
    for step in range(2):
        noise().tofile(f"step{step}.raw")
    isostream.ingest(["step0.raw", "step1.raw"], "a.isostore", dims=(45, 37, 70), dtype="f32", spacing=(1, 2, 3))
    described = json.loads(command("info", "a.isostore", "--json").stdout)
    assert (described["steps"], described["dims"]) == (2, [45, 37, 70])


def test_a_writer_appends_steps_that_an_open_data_set_sees_and_a_restart_repeats_none():
    with isostream.Writer("run.isostore", spacing=2) as writer:
        writer.append({"a": 10 - distances()}, time=0.0)
        with isostream.open("run.isostore") as data:
            writer.append({"a": 12 - distances()}, time=0.5)
            assert data.times == [0, 0.5]
            assert data.measure(iso=0, time=-1).area == pytest.approx(4 * np.pi * 24**2, rel=0.01)
            assert data.snapshot(iso=0, time=1, size=(32, 32)).std() > 0
    restarted = isostream.Writer("run.isostore", spacing=2)
    with pytest.warns(UserWarning, match="already"):
        restarted.append({"a": 99 - distances()}, time=0.5)
    with pytest.raises(isostream.Error, match="60×50×40"):
        restarted.append({"a": noise()}, time=1)
    restarted.append({"a": 14 - distances()}, time=1)
    assert isostream.open("run.isostore").steps == 3
    isostream.Writer("run.isostore", force=True).append(noise())
    assert isostream.open("run.isostore").steps == 1


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.zeros(5), {}, "its axes must be"),
        (np.zeros((2,) * 5), {}, "its axes must be"),
        (np.zeros((9, 9, 9, 3)), {}, "looks like a vector's"),
        (np.zeros((0, 4, 4)), {}, "is empty"),
        (np.zeros((4, 4, 4), complex), {}, "real numbers"),
        (object(), {}, "is no array"),
        ({}, {}, "no array"),
        ({"a": np.zeros((4, 4, 4)), "b": np.zeros((4, 4, 5))}, {}, "'b' has"),
        ({"a": np.zeros((4, 4, 4))}, {"fields": "b"}, "no field 'b'"),
        (np.broadcast_to(np.uint8(0), (2, 2, 70_000)), {}, "65,?536"),
        (np.zeros((4, 4, 4)), {"spacing": (1, 0, 1)}, "along y"),
        (np.zeros((4, 4, 4)), {"spacing": np.nan}, "finite"),
        (np.zeros((4, 4, 4)), {"coordinates": [range(4), [0, 2, 1, 3], range(4)]}, "neither rise nor fall"),
        (np.zeros((4, 4, 4)), {"coordinates": [range(4), range(4), range(3)]}, "3 coordinates"),
        (np.zeros((4, 4, 4)), {"times": [1, 2]}, "2 times"),
        (np.zeros((4, 4, 4)), {"memory": "1K"}, "memory: give at least"),
        ("missing.nrrd", {}, "missing.nrrd"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_leaves_nothing(data, options, cause):
    with pytest.raises(isostream.Error, match=cause):
        isostream.ingest(data, "a.isostore", **options)
    assert os.listdir() == []


@pytest.mark.parametrize("exception", [OSError, KeyboardInterrupt])
def test_an_arrays_own_exception_comes_through_and_the_old_store_stays(ball, exception):
    class Failing:
        shape = (200, 300, 300)

        def __getitem__(self, index):
            if index[0].start > 100:
                raise exception("its own")
            return np.zeros(self.shape, "u1")[index]

    with pytest.raises(exception, match="its own"):
        isostream.ingest(Failing(), ball, force=True)
    assert os.listdir() == [ball.name]
    assert isostream.open(ball).shape == (40, 50, 60)


def test_an_array_four_times_the_memory_is_ingested_within_it():
    script = """
        import numpy as np, isostream
        def kib(key): return int(open("/proc/self/status").read().split(key + ":")[1].split()[0])
        array = np.load("big.npy", mmap_mode="r")
        ingest = isostream.ingest
        before = kib("VmRSS")
        ingest(array, "big.isostore", memory="128M")
        print(array.nbytes, 1024 * (kib("VmHWM") - before))
    """
    with open("big.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (1024, 256, 256)})
        for z in range(1024):
            file.write((distances((1, 256, 256), (128, 128, 500 - z)) // 4).astype("f8").tobytes())
    run = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, check=True)
    size, growth = map(int, run.stdout.split())
    print(f"{size >> 20} MiB were ingested in {growth >> 20} MiB")
    assert size == 4 * (128 << 20)
    assert growth <= 128 << 20
    assert np.array_equal(
        isostream.open("big.isostore").slice("z", (0, 0, 1000)), np.load("big.npy", mmap_mode="r")[1000]
    )
