"""What the arrays of an ingest are: their fields, their axes and their coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._native import Error
from ._samples import Samples, Sliceable

#: The name of a field that has none, as for files.
_UNNAMED = "value"
#: What xarray's dimensions for time, z, y and x are often called.
_AXIS_NAMES = [{"time", "t", "valid_time"}, {"z"}, {"y", "lat", "latitude"}, {"x", "lon", "longitude"}]
#: A last axis of at most this length, in an array of four axes, is likelier a vector's components than x.
_MOST_COMPONENTS = 4


def _fields_of(data: object) -> dict[str, Sliceable]:
    if hasattr(data, "data_vars"):
        # As for a file, the fields are those that share the main grid.
        variables = {str(name): array for name, array in data.data_vars.items() if array.dtype.kind in "biuf"}
        main = max(variables.values(), key=lambda array: (array.ndim, array.size), default=None)
        return {name: array for name, array in variables.items() if main is not None and {*array.dims} == {*main.dims}}
    if isinstance(data, Mapping):
        return {str(name): _as_array(array) for name, array in data.items()}
    return {str(getattr(data, "name", None) or _UNNAMED) if _is_labelled(data) else _UNNAMED: _as_array(data)}


def _as_array(data: Any) -> Sliceable:  # noqa: ANN401
    array = np.asarray(data) if isinstance(data, (list, tuple)) else data
    if not (hasattr(array, "shape") and hasattr(array, "__getitem__")):
        raise Error(f"a {type(data).__name__} is no array. Give one that has a shape and can be sliced.")
    return array


def _is_labelled(array: object) -> bool:
    return hasattr(array, "coords") and hasattr(array, "dims")


def _axes_of(name: str, array: Any, times: int) -> list[int | None]:  # noqa: ANN401
    """The numbers of the array's axes for time, z, y and x. Names count first, and then the last axis is x.

    `times` is how many times the caller has given.
    """
    shape = tuple(array.shape)
    axes: list[int | None] = [None] * 4
    if _is_labelled(array):
        for number, dimension in enumerate(array.dims):
            is_date = array[dimension].dtype.kind in "mM"
            for role, names in enumerate(_AXIS_NAMES):
                if axes[role] is None and (str(dimension).lower() in names or (role == 0 and is_date)):
                    axes[role] = number
                    break
    elif len(shape) == 4 and shape[-1] <= _MOST_COMPONENTS and not times:
        raise Error(
            f"the last axis of {name!r}, of shape {shape}, looks like a vector's. Give each component as a field, "
            "as in {'u': array[..., 0], ...}. If its first axis is time, give `times`."
        )
    # Three axes with a time for each index of the first are (time, y, x). With one time they are a volume's.
    is_series_of_planes = len(shape) == 3 and not _is_labelled(array) and times > 1 and times == shape[0]
    unnamed = [number for number in range(len(shape)) if number not in axes]
    for role in (3, 2, 0) if is_series_of_planes else (3, 2, 1, 0):
        if axes[role] is None and unnamed:
            axes[role] = unnamed.pop()
    if unnamed or None in axes[2:]:
        raise Error(f"{name!r} has the shape {shape}, but its axes must be (y, x), (z, y, x) or (time, z, y, x)")
    return axes


def _unit_of(array: object) -> str | None:
    unit = array.attrs.get("units") if hasattr(array, "attrs") else None
    return unit.decode(errors="replace") if isinstance(unit, bytes) else unit if isinstance(unit, str) else None


def _times_of(listed: object) -> tuple[list[float | None], str | None]:
    """Times as numbers, and the unit of those. Dates count seconds."""
    times = np.atleast_1d(np.asarray(listed))
    if times.dtype.kind == "M":
        seconds = (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        return seconds.tolist(), "seconds since 1970-01-01"
    if times.dtype.kind == "m":
        return (times / np.timedelta64(1, "s")).tolist(), "s"
    if times.dtype.kind not in "iuf" or times.ndim != 1:
        raise Error(f"times must be a list of numbers or of NumPy's dates, but are {times.dtype}. Give `times`.")
    return times.astype(float).tolist(), _unit_of(listed)


def _triple(name: str, value: float | Sequence[float] | None, default: float) -> list[float]:
    """One number stands for all three axes, and a flat array needs none for z."""
    if value is None:
        return [default] * 3
    numbers: list[float] = np.atleast_1d(np.asarray(value, dtype=float)).ravel().tolist()
    if len(numbers) not in (1, 2, 3):
        raise Error(f"{name} must have a number for each of x, y and z, but has {len(numbers)}")
    return numbers * 3 if len(numbers) == 1 else [*numbers, default][:3]


class Arrays:
    """The fields of one ingest. `layout` describes them, and `read` gives their samples."""

    def __init__(
        self,
        data: object,
        *,
        wanted: Sequence[str],
        spacing: float | Sequence[float] | None,
        origin: Sequence[float] | None,
        coordinates: Sequence[object] | None,
        times: object,
        unit: str | None,
    ) -> None:
        offered: Any = data
        if wanted and not isinstance(data, Mapping):
            offered = _fields_of(data)
        for name in wanted:
            if name not in offered:
                raise Error(f"it has no field {name!r}. It has {', '.join(map(repr, offered))}.")
        arrays = _fields_of({name: offered[name] for name in wanted} if wanted else data)
        if not arrays:
            raise Error("there is no array of numbers to ingest")
        given_times = 0 if times is None else np.asarray(times).size
        axes = {name: _axes_of(name, array, given_times) for name, array in arrays.items()}
        self._fields = [Samples(name, array, axes[name]) for name, array in arrays.items()]
        first = self._fields[0]
        sizes = [(field.steps, field.depth, field.height, field.width) for field in self._fields]
        for field, size in zip(self._fields, sizes):
            if size != sizes[0]:
                shapes = [tuple(arrays[name].shape) for name in (first.name, field.name)]
                raise Error(f"{first.name!r} has the shape {shapes[0]}, but {field.name!r} has {shapes[1]}")
        if coordinates is not None and (len(coordinates) not in (2, 3) or spacing is not None or origin is not None):
            raise Error("give coordinates as (x, y, z), in place of spacing and origin")

        labelled: Any = arrays[first.name]
        own: list[Any] = [None] * 4
        if _is_labelled(labelled):
            own = [None if axis is None else labelled.coords.get(labelled.dims[axis]) for axis in axes[first.name]]
            own = [None if it is None or it.name not in labelled.coords else it for it in own]
        if coordinates is None:
            is_placed = spacing is not None or origin is not None
            coordinates = [None if is_placed or it is None or it.dtype.kind not in "iuf" else it for it in own[:0:-1]]
        listed = [*coordinates, None][:3]
        times = own[0] if times is None else times
        step_times, time_unit = ([None] * first.steps, None) if times is None else _times_of(times)
        if len(step_times) != first.steps:
            raise Error(f"it has {first.steps} steps, but {len(step_times)} times")
        self.layout = {
            "dims": [first.width, first.height, first.depth],
            "origin": _triple("origin", origin, 0.0),
            "spacing": _triple("spacing", spacing, 1.0),
            "coordinates": [None if it is None else np.asarray(it, dtype=float).ravel() for it in listed],
            "units": [unit or _unit_of(it) for it in listed],
            "fields": [
                {"name": it.name, "dtype": f"{it.dtype.kind}{8 * it.dtype.itemsize}", "unit": _unit_of(arrays[it.name])}
                for it in self._fields
            ],
            "times": step_times,
            "time_unit": time_unit,
        }

    def read(
        self, step: int, field: int, planes: tuple[int, int], rows: tuple[int, int], room: tuple[int, Path]
    ) -> bytes:
        """Only the field that is being read holds any memory."""
        for other in self._fields:
            if other is not self._fields[field]:
                other.close()
        return self._fields[field].read(step, planes, rows, room)

    def close(self) -> None:
        for field in self._fields:
            field.close()
