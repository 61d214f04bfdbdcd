"""Writing stores."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, Union

from . import _native
from ._arrays import Arrays
from ._json import reading_flags, to_json
from ._reporting import Progress, reporting, warn
from ._samples import Sliceable

PathLike = Union[str, "os.PathLike[str]"]


def _files_of(data: object) -> list[str]:
    paths = data if isinstance(data, (list, tuple)) else [data]
    return [os.fspath(path) for path in paths] if all(isinstance(path, (str, os.PathLike)) for path in paths) else []


def ingest(
    data: Sliceable | Mapping[Any, Any] | PathLike | Sequence[PathLike],
    store: PathLike,
    *,
    spacing: float | Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
    coordinates: Sequence[object] | None = None,
    times: object = None,
    unit: str | None = None,
    fields: Sequence[str] = (),
    memory: int | str | None = None,
    tolerance: float | None = None,
    append: bool = False,
    force: bool = False,
    progress: Progress = True,
    **reading: object,
) -> None:
    """Writes a store, slab by slab.

    Args:
        data: An array with the axes (z, y, x) or (time, z, y, x), of NumPy, h5py, Zarr, Dask, xarray or anything else
            that has a shape and can be sliced. A mapping of names to arrays, or an xarray Dataset, gives several
            fields. Paths are read as `isostream ingest` reads them. Flat data has the axes (y, x), or with `times`
            (time, y, x).
        store: The store to write, by custom NAME.isostore.
        spacing: The distance between samples along x, y and z.
        origin: Where the first sample lies.
        coordinates: In place of those two, where all samples lie along x, y and z. They may be uneven. xarray's own
            are taken unless `spacing` or `origin` is given.
        times: The physical time of each step.
        unit: The unit of length.
        fields: The fields to keep, if not all.
        memory: The most memory to use, in bytes or like "512M". The default is 1G.
        tolerance: Keep each sample only to within this, for a much smaller store.
        append: Add the steps to the store, and create it if need be.
        force: Replace the store, once the new one is complete.
        progress: False for silence, or a function that is given the share done.
        **reading: The command's flags for reading, such as `derive="speed=sqrt(u^2 + v^2)"` and `materials=True`.
    """
    files = _files_of(data)
    wanted = [fields] if isinstance(fields, str) else list(fields)
    request: dict[str, object] = {
        "memory": None if memory is None else str(memory),
        "tolerance": None if tolerance is None else str(tolerance),
        "append": bool(append),
        "force": bool(force),
        "fields": wanted,
        "reading": reading_flags({**reading, "spacing": spacing} if files else reading),
    }
    with ExitStack() as stack:
        read = None
        if not files:
            arrays = Arrays(
                data, wanted=wanted, spacing=spacing, origin=origin, coordinates=coordinates, times=times, unit=unit
            )
            stack.callback(arrays.close)
            request["layout"] = arrays.layout
            read = arrays.read
        elif any(given is not None for given in (origin, coordinates, times, unit)):
            raise _native.Error("origin, coordinates, times and unit are for arrays. Files state their own.")
        report = stack.enter_context(reporting("Ingesting", progress))
        skipped = _native.ingest(os.fspath(store), files, read, to_json(request), report)
    if skipped and not files:
        warn(f"{os.fspath(store)} has {skipped} of these times already, and keeps the steps that it has for them")


class Writer:
    """Appends steps to a store as a simulation makes them. A server of that store shows each at once.

    It takes the keywords of `ingest`. A store that exists is continued, unless `force` is set.
    """

    def __init__(self, store: PathLike, *, force: bool = False, **options: Any) -> None:  # noqa: ANN401
        self._store = os.path.abspath(store)
        self._replaces = force
        self._options = options

    def append(self, data: Sliceable | Mapping[Any, Any], time: object = None) -> None:
        """Adds a step, which is on disk when this returns. If the store has `time` already, it only warns."""
        options: dict[str, Any] = {**self._options, "times": time}
        ingest(data, self._store, force=self._replaces, append=not self._replaces, **options)
        self._replaces = False

    def __enter__(self) -> Writer:
        return self

    def __exit__(self, *_exception: object) -> None:
        """Nothing is held between steps, so nothing is left to write."""
