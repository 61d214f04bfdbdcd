"""Where the values of a slice lie, and the view that shows them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._native import Error

Vector = NDArray[np.float64]

#: The most values along a side. It is the protocol's limit for a picture.
_MOST_SIDE = 8192
#: The values along the longer side of a mesh's slice, if no size is given.
_MESH_SIDE = 512


@dataclass(frozen=True)
class PlaneSamples:
    """Sample (row, column) is at `origin + column * across + row * up`."""

    origin: Vector
    across: Vector
    up: Vector
    #: The columns and the rows.
    size: tuple[int, int]

    def view_keys(self, field: str) -> dict[str, object]:
        """The keys of a picture that shows just these samples of `field`, with about four pixels for each."""
        spans = [self.across * self.size[0], self.up * self.size[1]]
        width, height = (float(np.linalg.norm(span)) for span in spans)
        pixels = min(2 * max(self.size), _MOST_SIDE) / max(width, height)
        centre = self.origin + (spans[0] - self.across + spans[1] - self.up) / 2
        normal = np.cross(self.across / np.linalg.norm(self.across), self.up / np.linalg.norm(self.up))
        size = [int(np.clip(np.ceil(side * pixels), 1, _MOST_SIDE)) for side in (width, height)]
        return {
            "surfaces": [],
            "materials": [],
            "slice": {"origin": centre, "normal": normal, "field": field},
            "axis_scale": [1, 1, 1],
            "orthographic": True,
            "fov": 30,
            "target": centre,
            "eye": centre + normal * (size[1] / pixels / 2 / np.tan(np.radians(15))),
            "up": self.up / np.linalg.norm(self.up),
            "size": size,
            "error_px": 0.5,
            "budget": 64_000_000,
        }


def _vector(name: str, value: object) -> Vector:
    try:
        vector = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise Error(f"{name} must be three finite numbers, but is {value!r}")
    return vector


def plane_samples(
    world_from_index: Vector,
    dims: Sequence[int],
    is_mesh: bool,
    normal: str | Sequence[float],
    origin: Sequence[float] | None,
    size: Sequence[int] | None,
) -> PlaneSamples:
    """Samples that cover the data's box as seen along `normal`. Without a `size` they are as dense as the data's."""
    axes = dict(zip("xyz", np.eye(3)))
    direction = axes[normal] if isinstance(normal, str) and normal in axes else _vector("normal", normal)
    if not direction.any():
        raise Error("normal must not be zero")
    direction = direction / np.abs(direction).max()
    direction = direction / np.linalg.norm(direction)
    # Along an axis, the rows and the columns are the two other axes in an array's order.
    across, up = (np.eye(3)[axis] for axis in range(3) if axis != np.abs(direction).argmax())
    across = across - direction * (across @ direction)
    across /= np.linalg.norm(across)
    up = up - direction * (up @ direction) - across * (up @ across)
    up /= np.linalg.norm(up)

    cells, first = world_from_index[:, :3], world_from_index[:, 3]
    last = np.asarray(dims) - 1
    corners = np.array([first + cells @ (last * corner) for corner in itertools.product((0, 1), repeat=3)])
    point = first + cells @ (last / 2 if is_mesh else last // 2) if origin is None else _vector("origin", origin)
    lows, lengths = zip(*[(places.min(), np.ptp(places)) for places in ((corners - point) @ it for it in (across, up))])
    if size is None and is_mesh:
        size = [max(2, round(_MESH_SIDE * length / max(lengths))) for length in lengths]
    elif size is None:
        cells_a_unit = [np.linalg.norm(np.linalg.solve(cells, side)) for side in (across, up)]
        size = [min(round(length * density) + 1, _MOST_SIDE) for length, density in zip(lengths, cells_a_unit)]
    elif len(size) != 2 or not all(side == int(side) and 2 <= side <= _MOST_SIDE for side in size):
        raise Error(f"size must be the columns and the rows, each from 2 to {_MOST_SIDE}, but is {size!r}")
    steps = [(length or 1.0) / max(side - 1, 1) for length, side in zip(lengths, size)]
    start = point + across * lows[0] + up * lows[1]
    return PlaneSamples(start, across * steps[0], up * steps[1], (int(size[0]), int(size[1])))
