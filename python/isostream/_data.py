"""Open data sets."""

from __future__ import annotations

import importlib.util
import json
import numbers
import os
import sys
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._json import reading_flags, to_json
from ._native import Error, Session
from ._planes import PlaneSamples, plane_samples
from ._reporting import Progress, ignore, reporting
from ._results import Field, Isolines, Measurement, Slice, Surface

if TYPE_CHECKING:
    from ._widget import Viewer

#: The keys of the largest and sharpest view of flat data, without the field's own picture.
_WHOLE_OF_FLAT_DATA = {"slice": None, "materials": [], "size": [8192, 8192], "error_px": 0.1, "budget": 64_000_000}


def open(
    target: str | os.PathLike[str], dataset: str | None = None, *, progress: Progress = True, **reading: object
) -> Dataset:
    """Opens any TARGET of the command: a store, a folder of stores, a file, a server's URL, ssh://HOST/PATH or a link.

    Args:
        dataset: Its name, if the target has several.
        progress: For this and all later calls: False for silence, or a function that is given the share done.
        **reading: The command's flags for reading a file, such as `spacing=(1, 1, 2)` and `derive="q=q_criterion(v)"`.
    """
    with reporting("Opening", progress) as report:
        session = Session(os.fspath(target), to_json(reading_flags(reading)), report)
    try:
        return Dataset(session, dataset or json.loads(session.linked_keys).get("dataset"), progress)
    except BaseException:
        session.close()
        raise


@contextmanager
def _quiet_drivers() -> Iterator[None]:
    """Graphics drivers look for Wayland even with no window, and its library prints an error if this is unset."""
    is_unset = sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ
    if is_unset:
        os.environ["XDG_RUNTIME_DIR"] = "/nonexistent"
    try:
        yield
    finally:
        if is_unset:
            os.environ.pop("XDG_RUNTIME_DIR", None)


class Dataset:
    """A data set from `open`. It is a context manager, and in a notebook it shows as the live viewer.

    In its methods `time` is the number of a step, where -1 is the last and 0.5 lies between the first two.
    `field` defaults to the first.
    """

    def __init__(self, session: Session, name: str | None, progress: Progress) -> None:
        self._session = session
        self._progress = progress
        # This also runs at exit, so that no temporary store and no ssh is left behind.
        self._finalizer = weakref.finalize(self, session.close)
        names = self.datasets
        if not names:
            raise Error("it has no data set")
        self.name: str = names[0] if name is None else name
        self._info()

    def close(self) -> None:
        """Ends the connection, and any viewer of it."""
        self._finalizer()

    def __enter__(self) -> Dataset:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _info(self) -> dict[str, Any]:
        listed: list[dict[str, Any]] = json.loads(self._session.datasets(ignore))
        for info in listed:
            if info["name"] == self.name:
                return info
        raise Error(f"there is no data set {self.name!r}. There are {', '.join(repr(it['name']) for it in listed)}.")

    @property
    def datasets(self) -> list[str]:
        """The names of all data sets of the target."""
        return [info["name"] for info in json.loads(self._session.datasets(ignore))]

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The samples along z, y and x, as for an array. A mesh has none."""
        dims = self._info()["dims"]
        return None if dims is None else tuple(reversed(dims))

    @property
    def is_flat(self) -> bool:
        """Whether it has two dimensions, and so has isolines in place of surfaces."""
        return bool(self._info()["is_flat"])

    @property
    def steps(self) -> int:
        """How many steps it has now."""
        return int(self._info()["steps"])

    @property
    def times(self) -> list[float | None]:
        """Each step's physical time, where that is known. A server does not tell it."""
        info = self._info()
        return list(info["times"] or [None] * info["steps"])

    @property
    def time_unit(self) -> str | None:
        unit: str | None = self._info()["time_unit"]
        return unit

    @property
    def unit(self) -> str | None:
        """The unit of length."""
        unit: str | None = self._info()["unit"]
        return unit

    @property
    def fields(self) -> dict[str, Field]:
        listed = self._info()["fields"]
        return {it["name"]: Field(it["name"], it["unit"], it["range"] and tuple(it["range"])) for it in listed}

    @property
    def materials(self) -> dict[int, str]:
        """Each material's name, by its label or number."""
        return {material["id"]: material["name"] for material in self._info()["materials"]}

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the way that its files were read."""
        return list(self._info()["warnings"])

    def _choice(self, field: str | None, time: float, material: int | str | None = None) -> dict[str, Any]:
        info = self._info()
        steps = info["steps"]
        is_whole = time % 1 == 0
        # Only a whole step counts from the end, as nothing lies between the last and the first.
        if not (-steps if is_whole else 0) <= time <= steps - 1:
            raise Error(f"there is no {'step' if is_whole else 'time'} {time}: the steps go from 0 to {steps - 1}")
        return {
            "dataset": self.name,
            "field": info["fields"][0]["name"] if field is None else field,
            "time": int(time) % steps if is_whole else float(time),
            "material": None if material is None else str(material),
        }

    def surface(
        self,
        iso: float | None = None,
        *,
        field: str | None = None,
        time: float = 0,
        material: int | str | None = None,
        cap: bool = False,
        error: float | None = None,
    ) -> Surface:
        """The whole isosurface at `iso`, or the closed surface of `material`. It needs no graphics device.

        `cap` closes it where the data ends. `error` allows a distance from the full surface, for fewer triangles.
        """
        if (iso is None) == (material is None):
            raise Error("give an isovalue or a material, but not both")
        if self.is_flat:
            raise Error("flat data has no surface. Call `isolines`.")
        if error is not None and not error >= 0:
            raise Error(f"error must be 0 or more, but is {error}")
        choice = {**self._choice(field, time, material), "iso": iso, "cap": bool(cap), "error": error}
        with reporting("Extracting", self._progress) as report:
            points, normals, triangles = self._session.surface(to_json(choice), report)
        return Surface(
            np.frombuffer(points, np.float64).reshape(-1, 3),
            np.frombuffer(normals, np.float32).reshape(-1, 3),
            np.frombuffer(triangles, np.int32).reshape(-1, 3),
        )

    def isolines(
        self,
        iso: float | Sequence[float] | NDArray[np.floating[Any]],
        normal: str | Sequence[float] | None = None,
        origin: Sequence[float] | None = None,
        *,
        field: str | None = None,
        time: float = 0,
    ) -> Isolines:
        """The lines on which a field has the value `iso`, or any of several. It needs no graphics device.

        Solid data has them on a plane, which `normal` and `origin` give as for `slice`. Flat data takes no plane.
        """
        choice = self._choice(field, time)
        keys = {"dataset": self.name, "time": choice["time"]}
        is_flat = self.is_flat
        if is_flat and (normal is not None or origin is not None):
            raise Error("flat data has its own plane. Leave out normal and origin.")
        if is_flat:
            keys.update(_WHOLE_OF_FLAT_DATA, field=choice["field"])
        else:
            samples = self._samples("z" if normal is None else normal, origin, None)
            keys.update(samples.view_keys(choice["field"]))
            choice["plane"] = {"origin": samples.origin, "normal": np.cross(samples.across, samples.up)}
        all_points = [np.empty((0, 3))]
        all_segments = [np.empty((0, 2), np.int32)]
        all_values = [np.empty(0)]
        is_exact = True
        for value in np.asarray(iso, dtype=float).ravel():
            asked = {**keys, "iso": value} if is_flat else {**keys, "isolines": [value]}
            with reporting("Extracting", self._progress) as report:
                points, segments, is_exact = self._session.isolines(
                    to_json({**choice, "iso": value}), to_json(asked), report
                )
            all_segments.append(np.frombuffer(segments, np.int32).reshape(-1, 2) + sum(map(len, all_points)))
            all_points.append(np.frombuffer(points, np.float64).reshape(-1, 3))
            all_values.append(np.full(len(all_points[-1]), value))
        return Isolines(np.concatenate(all_points), np.concatenate(all_segments), np.concatenate(all_values), is_exact)

    def _samples(
        self, normal: str | Sequence[float], origin: Sequence[float] | None, size: Sequence[int] | None
    ) -> PlaneSamples:
        info = self._info()
        grid = info["grid"]
        world_from_index = np.array(grid["world_from_index"])
        return plane_samples(world_from_index, grid["dims"], info["dims"] is None, normal, origin, size)

    def slice(
        self,
        normal: str | Sequence[float] | None = None,
        origin: Sequence[float] | None = None,
        *,
        field: str | None = None,
        time: float = 0,
        size: Sequence[int] | None = None,
    ) -> Slice:
        """A field on the plane through `origin`, or through the middle. It needs no graphics device.

        `normal` is "x", "y", "z" or a vector. It defaults to "z", or to that of flat data. `size` is the columns and
        the rows, which by default match the samples.
        """
        samples = self._samples((self._info()["normal"] or "z") if normal is None else normal, origin, size)
        choice = self._choice(field, time)
        keys = {"dataset": self.name, "time": choice["time"], **samples.view_keys(choice["field"])}
        with reporting("Slicing", self._progress) as report:
            values, is_exact = self._session.slice(to_json(choice), to_json(asdict(samples)), to_json(keys), report)
        shaped = np.frombuffer(values, np.float64).reshape(samples.size[::-1])
        return Slice(shaped, samples.origin, samples.across, samples.up, is_exact)

    def measure(
        self, iso: float | None = None, *, field: str | None = None, time: float = 0, material: int | str | None = None
    ) -> Measurement:
        """The size of the isosurface or the isolines at `iso`, or of `material`. It holds none of them in memory."""
        if (iso is None) == (material is None):
            raise Error("give an isovalue or a material, but not both")
        choice = {**self._choice(field, time, material), "iso": iso}
        with reporting("Measuring", self._progress) as report:
            found = json.loads(self._session.measure(to_json(choice), report))
        bounds = found["bounds"] and tuple(map(tuple, found["bounds"]))
        return Measurement(found["area"], found["volume"], bounds, found["is_exact"], found.get("length"))

    def _view(self, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("time"), numbers.Real):
            keys["time"] = self._choice(None, keys["time"])["time"]
        return {"dataset": self.name, **keys}

    def snapshot(self, **keys: Any) -> NDArray[np.uint8]:  # noqa: ANN401
        """The picture of any script keys, shaped (height, width, 3). With `transparent=True` it has alpha too."""
        view = self._view(keys)
        self._info()
        with reporting("Drawing", self._progress) as report, _quiet_drivers():
            (width, height), colours = self._session.picture(to_json(view), report)
        picture = np.frombuffer(colours, np.uint8).reshape(height, width, 4)
        is_transparent = {**json.loads(self._session.linked_keys), **view}.get("transparent")
        return picture if is_transparent else np.ascontiguousarray(picture[..., :3])

    def viewer(self, *, height: int = 560, **keys: Any) -> Viewer:  # noqa: ANN401
        """The live viewer for a notebook, `height` pixels high. It starts from any script keys."""
        if importlib.util.find_spec("anywidget") is None:
            raise Error("the viewer in a notebook needs the package anywidget. Run: pip install anywidget")
        from ._widget import Viewer

        self._info()
        return Viewer(self, self._session.url, {**json.loads(self._session.linked_keys), **self._view(keys)}, height)

    def _repr_mimebundle_(self, **options: object) -> object:
        # A terminal's IPython shows text alone.
        if "ipykernel" not in sys.modules or not self._finalizer.alive:
            return None
        try:
            return self.viewer()._repr_mimebundle_(**options)
        except Error as cause:
            return {"text/plain": f"{self!r}\nIt is not shown, as {cause}"}

    def __repr__(self) -> str:
        if not self._finalizer.alive:
            return f"<isostream.Dataset {self.name!r}, closed>"
        shape = "a mesh" if self.shape is None else f"shape {self.shape}"
        return f"<isostream.Dataset {self.name!r}: {shape}, steps {self.steps}, fields {list(self.fields)}>"
