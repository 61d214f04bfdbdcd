"""Files from tifffile."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import tifffile

from .case import SHAPE, SPACING, TYPES, Array, Case, Names, affine, samples

SPACED = affine(np.diag(SPACING))


def by_tifffile(new: Names) -> Iterator[Case]:
    def case(values: Array, name: str = "a.tif", **options: Any) -> Case:  # noqa: ANN401
        path = new(name)
        tifffile.imwrite(path, values, **{"photometric": "minisblack", **options})
        return Case(path, values)

    for dtype, order in product(TYPES, "<>"):
        yield case(samples(dtype), byteorder=order, bigtiff=order == ">")
    values = samples("u2", (3, 20, 37))
    layouts: list[dict[str, Any]] = [{"rowsperstrip": 3}, {"tile": (16, 16)}]
    for compression, layout in product([None, "lzw", "zlib", "packbits", "zstd"], layouts):
        yield case(values, compression=compression, metadata=None, **layout)
    for dtype, layout, order in product(["i2", "f4", "f8"], layouts, "<>"):
        yield case(samples(dtype, (3, 20, 37)), compression="zlib", predictor=True, byteorder=order, **layout)
    yield Case(case(samples("f2")).path, samples("f2").astype("f4"))
    yield Case(case(values > 9000).path, (values > 9000).astype("u1"))
    yield case(values, photometric="miniswhite")
    yield case(samples("u1"), photometric="palette", colormap=samples("u2", (3, 256)), compression="lzw", bigtiff=True)
    yield case(values, truncate=True)
    yield case(samples("u2", (2, *SHAPE)), metadata={"axes": "TZYX"})
    colours = samples("u1", (2, 20, 37, 4))
    for layout in layouts:
        yield Case(case(colours, photometric="rgb", **layout).path, colours[..., 3], name="a")
        planes = case(np.moveaxis(colours, 3, 1), photometric="rgb", planarconfig="separate", **layout)
        yield Case(planes.path, colours[..., 2], name="b")

    values = samples("u2", (2, 5, 3, 6, 7))
    stated = {"axes": "TZCYX", "spacing": SPACING[2], "unit": "um", "finterval": 1.5}
    for truncate, order in product([False, True], "<>"):
        written = case(
            values, imagej=True, resolution=1 / SPACING[:2], metadata=stated, truncate=truncate, byteorder=order
        )
        yield Case(written.path, values[:, :, 1], SPACED, "component1", times=[0, 1.5], unit="µm")
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 1.25, "PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
    for axes in ("TZCYX", "CTZYX", "ZCTYX"):
        ordered = values.transpose(["TZCYX".index(axis) for axis in axes])
        stated = {"axes": axes, "Channel": {"Name": ["DAPI", "GFP", "RFP"]}, **sizes}
        written = case(ordered, "a.ome.tif", metadata=stated, compression="zlib")
        yield Case(written.path, values[:, :, 2], SPACED, "RFP", unit="µm")

    folder, values = new("slices"), samples("i2", (12, 6, 7))
    folder.mkdir()
    for number, plane in enumerate(values):
        tifffile.imwrite(folder / f"slice{number}.tif", plane, compression="lzw")
    yield Case(folder, values)
    yield Case(folder, values, SPACED, flags=["--spacing=0.5,1.25,2"])
    path = new("appended.tif")
    for plane in values:
        tifffile.imwrite(path, plane, append=True)
    yield Case(path, values)
