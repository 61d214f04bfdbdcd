"""Python's values as the JSON that the compiled part takes."""

from __future__ import annotations

import json
import os

import numpy as np

from ._native import Error


def _plain(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise Error(f"a {type(value).__name__} cannot be given here. Give numbers, text, lists or dictionaries.")


def to_json(value: object) -> str:
    """Tuples, paths, and NumPy's arrays and numbers are taken too."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False)
    except ValueError:
        raise Error("every number must be finite") from None


def reading_flags(flags: dict[str, object]) -> dict[str, object]:
    """The flags for reading files, grouped as the command groups them."""
    groups = {"raw": ["dims", "dtype", "endian", "skip"], "materials": ["materials", "labels", "fraction", "void"]}
    known = ["spacing", "series", "resample", "flat", "derive", *groups["raw"], *groups["materials"]]
    for name in flags.keys() - set(known):
        raise TypeError(f"unexpected keyword argument {name!r}. Those for reading are {', '.join(known)}.")
    flags = {name: value for name, value in flags.items() if value is not None}
    for name in ["derive", "fraction"]:
        if isinstance(flags.get(name), str):
            flags[name] = [flags[name]]
    if flags.keys() & set(groups["materials"]):
        flags.setdefault("materials", True)
    grouped = {group: {name: flags.pop(name) for name in names if name in flags} for group, names in groups.items()}
    return {**flags, **grouped}
