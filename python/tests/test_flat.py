"""Flat data, isolines, and times between steps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import pyvista
from conftest import Server, distances
from vtkmodules.vtkFiltersCore import vtkContourFilter, vtkFlyingEdges2D

import isostream

Opener = Callable[[Path], isostream.Dataset]


@pytest.fixture(params=["local", "served"])
def opened(request: pytest.FixtureRequest, serve: Callable[[Path], Server]) -> Iterator[Opener]:
    """Opens a store directly, or through a server."""
    all_opened: list[isostream.Dataset] = []

    def open_store(store: Path) -> isostream.Dataset:
        all_opened.append(isostream.open(store if request.param == "local" else serve(store).url, progress=False))
        return all_opened[-1]

    yield open_store
    for data in all_opened:
        data.close()


@pytest.fixture
def discs(tmp_path: Path) -> Path:
    """Two steps of a flat field, whose line at 0 is a circle around (60, 50) with the radius 20, and then 40."""
    radius = 2 * distances((1, 50, 60), (30, 25, 0))[0]
    isostream.ingest(np.stack([20 - radius, 40 - radius]), tmp_path / "discs.isostore", spacing=(2, 2), times=[0, 3])
    return tmp_path / "discs.isostore"


def test_an_array_of_two_axes_is_flat_and_comes_back_as_its_slice(opened: Opener) -> None:
    array = distances((1, 50, 60), (30, 25, 0))[0]
    isostream.ingest(array, "flat.isostore")
    data = opened(Path("flat.isostore"))
    assert data.is_flat and data.shape == (1, 50, 60)
    np.testing.assert_allclose(data.slice(), array, atol=0.05)
    assert data.snapshot(size=(64, 48), legend=False).std() > 10
    with pytest.raises(isostream.Error, match="Call `isolines`"):
        data.surface(iso=10)
    with pytest.raises(isostream.Error, match="its own plane"):
        data.isolines(10, "x")


def test_isolines_are_closed_circles_at_and_between_the_steps(discs: Path, opened: Opener) -> None:
    data = opened(discs)
    for time, radius in [(0, 20), (0.25, 25), (-1, 40)]:
        lines = data.isolines([0.5, 8.5], time=time)
        np.testing.assert_allclose(np.linalg.norm(lines.points - (60, 50, 0), axis=1), radius - lines.values, atol=0.1)
        assert lines.length == pytest.approx(2 * np.pi * (2 * radius - 9), rel=0.005)
        assert (np.bincount(lines.segments.ravel()) == 2).all()
    # A server says why there is no line.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*outside the range")
        assert data.isolines(1e6).segments.shape == data.isolines([]).segments.shape == (0, 2)


def test_flat_data_is_measured_by_length_and_area(discs: Path, opened: Opener) -> None:
    found = opened(discs).measure(iso=0.5, time=1)
    assert (found.length, found.area, found.volume) == pytest.approx((2 * np.pi * 39.5, np.pi * 39.5**2, 0), rel=0.02)


def test_solid_data_has_isolines_on_a_plane_and_surfaces_between_steps(opened: Opener) -> None:
    isostream.ingest(np.stack([8 - distances(), 16 - distances()]), "balls.isostore")
    data = opened(Path("balls.isostore"))
    radii = np.linalg.norm(data.surface(iso=0, time=0.5).points - (30, 25, 20), axis=1)
    np.testing.assert_allclose(radii, 12, atol=0.1)
    assert np.nanmax(data.slice(origin=(30, 25, 20), time=0.75)) == pytest.approx(14, abs=0.05)
    lines = data.isolines(0, "x", (30, 25, 20), time=0.5)
    assert lines.length == pytest.approx(2 * np.pi * 12, rel=0.01) and np.allclose(lines.points[:, 0], 30, atol=0.01)
    areas = [(data.snapshot(iso=0, time=time, size=(90, 90))[..., 0] > 60).sum() for time in (0, np.float32(0.5), 1)]
    assert areas[0] < areas[1] < areas[2]
    for time in (1.5, -0.5, float("nan")):
        with pytest.raises(isostream.Error, match="the steps go from 0 to 1"):
            data.surface(iso=0, time=time)


def test_only_local_data_is_measured_between_steps(discs: Path, serve: Callable[[Path], Server]) -> None:
    with isostream.open(discs) as data:
        assert data.measure(iso=0, time=0.5).length == pytest.approx(2 * np.pi * 30, rel=0.005)
    with isostream.open(serve(discs).url) as data, pytest.raises(isostream.Error, match="whole steps"):
        data.measure(iso=0, time=0.5)


def waves(points: np.ndarray, roughness: float) -> np.ndarray:
    noise = np.random.default_rng(1).normal(size=len(points))
    return np.sin(points[:, 0] / 9) * np.cos(points[:, 1] / 7) + roughness * noise


def vtk_length(data: pyvista.DataSet, iso: float) -> float:
    contour = vtkFlyingEdges2D() if isinstance(data, pyvista.ImageData) else vtkContourFilter()
    contour.SetInputData(data)
    contour.SetValue(0, iso)
    contour.Update()
    return float(pyvista.wrap(contour.GetOutput()).compute_cell_sizes()["Length"].sum())


# Noise gives many cells with two lines, whose length depends on how the crossings are joined.
@pytest.mark.parametrize("roughness", [0, 0.05, 1])
@pytest.mark.parametrize("kind", ["grid.vti", "triangles.vtu", "triangles.vtp", "quadrilaterals.vtu"])
def test_isolines_are_as_long_as_those_of_vtk(kind: str, roughness: float) -> None:
    data = pyvista.ImageData(dimensions=(300, 200, 1), spacing=(1, 1.5, 1))
    if kind.startswith("triangles"):
        points = np.random.default_rng(2).uniform(0, 200, (20_000, 3)) * (1, 1, 0)
        data = pyvista.PolyData(points).delaunay_2d()
    if kind.endswith("vtu"):
        data = data.cast_to_unstructured_grid()
    data["u"] = waves(data.points, roughness)
    data.save(kind)
    with isostream.open(kind, progress=False) as ours:
        for iso in (-0.6, 0.02, 0.3):
            assert ours.measure(iso=iso).length == pytest.approx(vtk_length(data, iso), rel=0.001)
            assert ours.isolines(iso).length == pytest.approx(vtk_length(data, iso), rel=0.001)


def test_a_map_over_time_in_netcdf_is_flat_on_request_and_keeps_its_times() -> None:
    with netCDF4.Dataset("map.nc", "w") as file:
        for name, values, unit in [
            ("time", [0, 1, 5], "days since 2000-01-01"),
            ("lat", [0, 1, 3, 4], "degrees_north"),
            ("lon", range(5), "degrees_east"),
        ]:
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = unit
        file.createVariable("u", "f4", ("time", "lat", "lon"))[:] = np.indices((3, 4, 5))[[0, 2]].sum(axis=0)
    with pytest.warns(UserWarning, match="add --flat"), isostream.open("map.nc") as data:
        assert not data.is_flat
    with isostream.open("map.nc", flat=True) as data:
        assert (data.is_flat, list(data.times), list(data.warnings)) == (True, [0, 1, 5], [])
        assert data.measure(iso=3, time=1.5).area == pytest.approx(4 * 2.5)
