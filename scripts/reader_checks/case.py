"""A file that another tool wrote, with what Isostream must read from it."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from benchmarks.product import BINARY, run

Array = np.ndarray[Any, Any]
TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
SHAPE = (5, 6, 7)
SPACING = np.array([0.5, 1.25, 2.0])
ORIGIN = np.array([-3.0, 10.5, 7.0])
# A rotation that is not its own transpose.
ROTATION = np.array([[2.0, -1.0, 2.0], [2.0, 2.0, -1.0], [-1.0, 2.0, 2.0]]) / 3


def samples(dtype: str = "i2", shape: Sequence[int] = SHAPE) -> Array:
    """Seeded noise over the type's whole range."""
    random, kind = np.random.default_rng(1), np.dtype(dtype)
    if kind.kind == "f":
        return random.normal(0, 100, shape).astype(kind)
    limits = np.iinfo(kind)
    return random.integers(limits.min, limits.max, shape, kind.newbyteorder("="), endpoint=True).astype(kind)


def affine(matrix: Array, origin: Array | Sequence[float] = (0, 0, 0)) -> Array:
    return np.vstack([np.column_stack([matrix, origin]), [0, 0, 0, 1]])


ALIGNED = affine(np.diag(SPACING), ORIGIN)
ROTATED = affine(ROTATION * SPACING, ORIGIN)


def ingest(paths: Sequence[Path], store: Path, flags: Sequence[str]) -> subprocess.CompletedProcess[str]:
    command = [BINARY, "ingest", *map(str, paths), "-o", str(store), "--force", *flags]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


@dataclass
class Refusal:
    """An input that must be refused, with words that the message must have."""

    path: Path
    cause: str
    others: Sequence[Path] = ()

    def fault(self, scratch: Path) -> str | None:
        done = ingest([self.path, *self.others], scratch / "a.isostore", [])
        is_right = done.returncode == 1 and self.cause in done.stderr
        return None if is_right else f"it ends with {done.returncode}, and says {done.stderr.strip()!r}"


@dataclass
class Case:
    path: Path
    # Indexed by z, y and x, after the step if there are several.
    values: Array
    world_from_index: Array = field(default_factory=lambda: np.eye(4))
    # The field to compare. The default is the first.
    name: str | None = None
    flags: Sequence[str] = ()
    times: Sequence[float] | None = None
    unit: str | None = None
    # Whether values are computed, and so need only be equal to within an f32's rounding.
    is_computed: bool = False
    # Further inputs, after `path`.
    others: Sequence[Path] = ()
    # What a note must say, and what a warning that stays in the store must say.
    note: str = ""
    warning: str = ""
    # The name and the colour of each material.
    materials: Sequence[tuple[str, str]] = ()

    def fault(self, scratch: Path) -> str | None:
        """What differs after ingest and export."""
        store, exported = scratch / "a.isostore", scratch / "a.nrrd"
        done = ingest([self.path, *self.others], store, self.flags)
        if done.returncode or self.note not in done.stderr:
            return f"it says {done.stderr.strip()!r}"
        info = json.loads(subprocess.check_output([BINARY, "info", store, "--json"]))
        if self.warning not in " ".join(info["warnings"]):
            return f"its warnings are {info['warnings']}"
        if self.materials and [(each["name"], each.get("colour")) for each in info["materials"]] != self.materials:
            return f"its materials are {info['materials']}"
        steps = self.values if self.values.ndim == 4 else self.values[None]
        if info["steps"] != len(steps) or self.times and not np.allclose(np.array(info["times"], float), self.times):
            return f"its times are {info['times']}"
        if self.unit and info["unit"] != self.unit:
            return f"its unit is {info['unit']}"
        names = [entry["name"] for entry in info["fields"]]
        if self.name and self.name not in names:
            return f"its fields are {names}"
        for step, expected in enumerate(steps):
            run("export", store, "-o", exported, "--time", step, "--field", self.name or names[0])
            found, header = nrrd.read(str(exported), index_order="C")
            placed = affine(header["space directions"].T, header["space origin"])
            if not np.allclose(placed, self.world_from_index, rtol=1e-5, atol=1e-5):
                return f"its affine is {placed.tolist()}, not {self.world_from_index.tolist()}"
            if not self.agrees(found, expected):
                return f"step {step} differs: {found.shape} {found.dtype} for {expected.shape} {expected.dtype}"
        return None

    def agrees(self, found: Array, expected: Array) -> bool:
        if found.shape != expected.shape:
            return False
        if self.is_computed:
            return bool(np.allclose(found, expected, rtol=2e-7, atol=0, equal_nan=True))
        return found.dtype == expected.dtype.newbyteorder("=") and np.array_equal(found, expected, equal_nan=True)


class Names:
    """Gives each case a folder of its own."""

    def __init__(self, root: Path) -> None:
        self.root, self.count = root, 0

    def __call__(self, name: str) -> Path:
        self.count += 1
        folder = self.root / str(self.count)
        folder.mkdir(parents=True)
        return folder / name
