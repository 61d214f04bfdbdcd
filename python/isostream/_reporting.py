"""Progress and warnings."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Union

#: True shows a line on standard error, False shows nothing, and a function is given the share done, from 0 to 1.
Progress = Union[bool, Callable[[float], None]]

#: Work that ends sooner than this many seconds shows no progress.
_QUIET_SECONDS = 1.0
#: The seconds between two reports: on a line that is redrawn, and in a log.
_LIVE_SECONDS = 0.2
_LOG_SECONDS = 10.0


def ignore(_share: float) -> None:
    """A report of progress that nobody wants."""


@contextmanager
def reporting(verb: str, progress: Progress) -> Iterator[Callable[[float], None]]:
    """The function that hears how far the work called `verb` has come."""
    if callable(progress):
        yield progress
        progress(1.0)
        return
    out = sys.stderr
    if not progress or out is None:
        yield ignore
        return
    is_live = out.isatty() or "ipykernel" in sys.modules
    due = time.monotonic() + (_QUIET_SECONDS if is_live else _LOG_SECONDS)
    drawn = ""

    def show(share: float) -> None:
        nonlocal due, drawn
        if time.monotonic() >= due:
            due = time.monotonic() + (_LIVE_SECONDS if is_live else _LOG_SECONDS)
            drawn = f"{verb}: {share:4.0%}"
            out.write(f"\r{drawn}" if is_live else f"{drawn}\n")
            out.flush()

    try:
        yield show
    finally:
        if is_live and drawn:
            out.write("\r" + " " * len(drawn) + "\r")
            out.flush()


def warn(message: str) -> None:
    """Warns at the line outside this package that has called it."""
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
