"""Reading one field from anything that can be sliced, within a bound on memory."""

from __future__ import annotations

import bisect
import io
import mmap
import tempfile
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ._native import Error

#: A slice is copied about this many times on its way: by its library, to our type, and to bytes.
_COPIES = 4


class Sliceable(Protocol):
    """An array of NumPy, h5py, Zarr, Dask, xarray, netCDF4 or the like."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> Any: ...  # noqa: ANN401


def _chunk_ends(array: Sliceable, axis: int | None) -> list[int]:
    """Where the pieces end along `axis` that the array's library decodes whole. An array without such has none."""
    chunking = getattr(array, "chunking", None)
    chunks = getattr(array, "chunks", None) or getattr(array, "encoding", {}).get("chunksizes")
    chunks = chunking() if callable(chunking) else chunks
    if axis is None or not isinstance(chunks, (tuple, list)) or len(chunks) != len(array.shape):
        return []
    if isinstance(chunks[axis], (tuple, list)):
        return [int(end) for end in np.cumsum(chunks[axis])]
    length = array.shape[axis]
    return [*range(chunks[axis], length, chunks[axis]), length]


class Samples:
    """One field. `axes` are the array's own numbers of its axes for time, z, y and x, or None for one that it lacks."""

    def __init__(self, name: str, array: Sliceable, axes: list[int | None]) -> None:
        self.name = name
        self._array = array
        self._axes = axes
        self.steps, self.depth, self.height, self.width = (1 if axis is None else array.shape[axis] for axis in axes)
        if 0 in array.shape:
            raise Error(f"{name!r} is empty: its shape is {tuple(array.shape)}")
        self.dtype = self._stored_type()
        self._layer_ends = _chunk_ends(array, axes[1])
        self._band_ends = _chunk_ends(array, axes[2])
        #: The step and the first plane of the layer of chunks that has been decoded last, and its bytes.
        self._layer: tuple[int, int, IO[bytes]] | None = None

    def _stored_type(self) -> np.dtype[Any]:
        # A library that scales its values states the type before that, so a sample is a surer guide.
        sample = self._take(0, (0, 1), (0, 1), (0, 1))
        own = sample.dtype
        if own.kind not in "biuf":
            raise Error(f"{self.name!r} holds {own}, but must hold real numbers")
        may_have_gaps = np.ma.isMaskedArray(sample) and (
            np.ma.is_masked(self._array) or hasattr(self._array, "_FillValue") or hasattr(self._array, "missing_value")
        )
        if own.kind == "f" or may_have_gaps:
            return np.dtype("<f4" if np.can_cast(own, np.float32) else "<f8")
        return np.dtype("u1") if own.kind == "b" else own.newbyteorder("<")

    def _take(self, step: int, *ranges: tuple[int, int]) -> NDArray[Any]:
        """The samples in `ranges` along z, y and x, with the axes in that order."""
        spans = [(step, step + 1), *ranges]
        own = [(axis, span) for axis, span in zip(self._axes, spans) if axis is not None]
        taken = self._array[tuple(slice(*span) for _, span in sorted(own))]
        block: NDArray[Any] = np.asanyarray(taken).transpose([axis for axis, _ in own])
        return block.reshape([end - start for start, end in ranges])

    def _block(self, step: int, planes: tuple[int, int], rows: tuple[int, int]) -> NDArray[Any]:
        block = self._take(step, planes, rows, (0, self.width))
        if np.ma.is_masked(block) and self.dtype.kind != "f":
            raise Error(f"{self.name!r} has masked integers. Convert it to floats, where NaN marks a missing sample.")
        converted = np.ma.filled(block.astype(self.dtype, copy=False), np.nan if self.dtype.kind == "f" else 0)
        return np.asarray(converted)

    def _release_pages(self) -> None:
        """A mapped file's pages count as the process's memory. A private map keeps them, as they hold its changes."""
        base = getattr(self._array, "base", None)
        if isinstance(base, mmap.mmap) and getattr(self._array, "mode", "c") != "c" and hasattr(mmap, "MADV_DONTNEED"):
            base.madvise(mmap.MADV_DONTNEED)

    def read(self, step: int, planes: tuple[int, int], rows: tuple[int, int], room: tuple[int, Path]) -> bytes:
        """Some rows of some planes. `room` has the bytes that may be held, and a folder for what does not fit."""
        if len(self._layer_ends) in (0, self.depth):
            samples = self._block(step, planes, rows).tobytes()
            self._release_pages()
            return samples
        row_bytes = self.width * self.dtype.itemsize
        pieces = []
        for plane in range(*planes):
            first, layer = self._layer_with(step, plane, room)
            layer.seek(((plane - first) * self.height + rows[0]) * row_bytes)
            pieces.append(layer.read((rows[1] - rows[0]) * row_bytes))
        return b"".join(pieces)

    def _layer_with(self, step: int, plane: int, room: tuple[int, Path]) -> tuple[int, IO[bytes]]:
        """The layer of chunks that has `plane`, and its first plane. Holding a layer decodes each chunk only once."""
        number = bisect.bisect_right(self._layer_ends, plane)
        first = self._layer_ends[number - 1] if number else 0
        if self._layer is None or self._layer[:2] != (step, first):
            self.close()
            self._layer = (step, first, self._load(step, (first, self._layer_ends[number]), *room))
        return first, self._layer[2]

    def _load(self, step: int, planes: tuple[int, int], memory: int, folder: Path) -> IO[bytes]:
        row_bytes = self.width * self.dtype.itemsize
        depth = planes[1] - planes[0]
        fits = depth * self.height * row_bytes <= memory // 2
        layer: IO[bytes] = io.BytesIO() if fits else tempfile.TemporaryFile(dir=folder)
        most_rows = max(1, memory // (_COPIES * depth * row_bytes))
        start = 0
        while start < self.height:
            # A band ends with a row of chunks, if one fits.
            limit = min(start + most_rows, self.height)
            end = max((end for end in self._band_ends if start < end <= limit), default=limit)
            for number, band in enumerate(self._block(step, planes, (start, end))):
                layer.seek((number * self.height + start) * row_bytes)
                layer.write(band.tobytes())
            start = end
        return layer

    def close(self) -> None:
        if self._layer is not None:
            self._layer[2].close()
            self._layer = None
