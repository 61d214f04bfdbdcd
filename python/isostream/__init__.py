"""Isosurfaces of volumes that are too large to move.

    import isostream

    isostream.ingest(array, "run.isostore", spacing=(dx, dy, dz))
    with isostream.open("run.isostore") as data:
        surface = data.surface(iso=20)
        picture = data.snapshot(iso=20, size=(320, 200))

An array's last axis is x. Everything else, such as `spacing` and points, is in the order x, y, z.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from . import _native
from ._native import Error

if TYPE_CHECKING:
    from ._data import Dataset, open
    from ._ingest import Writer, ingest
    from ._results import Field, Isolines, Measurement, Slice, Surface
    from ._widget import Viewer as Viewer

__version__: str = _native.VERSION
# `Viewer` is left out, as it needs anywidget.
__all__ = ["Dataset", "Error", "Field", "Isolines", "Measurement", "Slice", "Surface", "Writer", "ingest", "open"]

_native.set_own_file(_native.__file__)

# The command passes through this file, and must neither wait for NumPy nor get its threads. So names load on first use.
_HOMES = {
    "._data": ["Dataset", "open"],
    "._ingest": ["Writer", "ingest"],
    "._results": ["Field", "Isolines", "Measurement", "Slice", "Surface"],
    "._widget": ["Viewer"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
