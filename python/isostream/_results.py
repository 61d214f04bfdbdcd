"""What a data set gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyvista


@dataclass(frozen=True)
class Field:
    """A scalar field."""

    name: str
    unit: str | None
    #: The least and the greatest value over all steps, unless all are missing.
    range: tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """Triangles with shared points, counter-clockwise from the side of the lower values."""

    #: Shaped (n, 3), in the data's own coordinates.
    points: NDArray[np.float64]
    #: Shaped (n, 3), of unit length.
    normals: NDArray[np.float32]
    #: Shaped (m, 3). Each is the number of a point.
    triangles: NDArray[np.int32]

    def to_pyvista(self) -> pyvista.PolyData:
        """The same as PyVista's `PolyData`. It needs the package pyvista."""
        import pyvista

        if len(self.triangles) == 0:
            return pyvista.PolyData()
        mesh = pyvista.PolyData.from_regular_faces(self.points, self.triangles.astype(pyvista.ID_TYPE))
        mesh.point_data.active_normals = self.normals
        return mesh

    def __repr__(self) -> str:
        return f"<isostream.Surface: {len(self.points):,} points, {len(self.triangles):,} triangles>"


@dataclass(frozen=True, eq=False, repr=False)
class Isolines:
    """Segments with shared points. Matplotlib's `LineCollection` takes `points[segments][..., :2]`."""

    #: Shaped (n, 3), in the data's own coordinates.
    points: NDArray[np.float64]
    #: Shaped (m, 2). Each is the number of a point.
    segments: NDArray[np.int32]
    #: Shaped (n,). The isovalue of each point.
    values: NDArray[np.float64]
    #: False if the lines are only as exact as a picture's.
    is_exact: bool

    @property
    def length(self) -> float:
        """Of all segments together."""
        starts, ends = self.points[self.segments.T]
        return float(np.linalg.norm(ends - starts, axis=1).sum())

    def to_pyvista(self) -> pyvista.PolyData:
        """The same as PyVista's `PolyData`. It needs the package pyvista."""
        import pyvista

        if len(self.segments) == 0:
            return pyvista.PolyData()
        lines = pyvista.PolyData(self.points, lines=np.insert(self.segments, 0, 2, axis=1).ravel())
        lines.point_data["iso"] = self.values
        return lines

    def __repr__(self) -> str:
        return f"<isostream.Isolines: {len(self.points):,} points, {len(self.segments):,} segments>"


@dataclass(frozen=True, eq=False, repr=False)
class Slice:
    """A field on a plane. `values[row, column]` lies at `origin + column * across + row * up`.

    NumPy and Matplotlib take it as its values.
    """

    #: Shaped (rows, columns), with NaN outside the data.
    values: NDArray[np.float64]
    origin: NDArray[np.float64]
    across: NDArray[np.float64]
    up: NDArray[np.float64]
    #: False if the values are only as exact as a picture's, which is to 0.1% of their range.
    is_exact: bool

    @property
    def points(self) -> NDArray[np.float64]:
        """Where each value lies, shaped (rows, columns, 3)."""
        rows, columns = np.indices(self.values.shape)[..., np.newaxis]
        return np.asarray(self.origin + columns * self.across + rows * self.up)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __array__(self, dtype: np.dtype[np.generic] | None = None, copy: bool | None = None) -> NDArray[np.generic]:
        return np.array(self.values, dtype=dtype) if copy else np.asarray(self.values, dtype=dtype)

    def __repr__(self) -> str:
        return f"<isostream.Slice: {self.shape[0]} rows, {self.shape[1]} columns>"


@dataclass(frozen=True)
class Measurement:
    """The size of a surface, or of the isolines of flat data, in the data's unit of length."""

    #: Of the surface. For flat data it is of all that is at or above the isovalue.
    area: float
    #: Of all that is at or above the isovalue, or of the material. Flat data has none, which is 0.
    volume: float
    #: The lowest and the highest corner of its box, if it is known and there is a surface.
    bounds: tuple[tuple[float, ...], ...] | None
    #: False for a server's quick estimate.
    is_exact: bool
    #: Of the isolines, if the data is flat.
    length: float | None = None
