"""The build backend for `pip install` of the sources: maturin, after the browser's viewer has been built."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_wheel",
]


def build_web_viewer() -> None:
    """Without the viewer all else still works, so a failure here only warns. A source archive has it built already."""
    script = Path("scripts/web")
    try:
        if script.exists():
            subprocess.run(["bash", script.as_posix()], check=True, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError) as cause:
        print(f"warning: this build will have no viewer for browsers and notebooks: {cause}", file=sys.stderr)


def build_wheel(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    build_web_viewer()
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))


def build_editable(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    build_web_viewer()
    return str(maturin.build_editable(wheel_directory, config_settings, metadata_directory))
