"""Generated data: a rough interface between two fluids, as a sum of waves that travel with time."""

from pathlib import Path

import numpy as np

ISO = 128.5
HIGHEST_WAVE = 36


def write(folder: Path, size: int, step: int) -> Path:
    """Writes `size` cubed bytes as NRRD, a plane at a time, and returns the file."""
    random = np.random.default_rng(2004)
    numbers = np.arange(-HIGHEST_WAVE, HIGHEST_WAVE + 1)
    length = np.sqrt(numbers[:, None, None] ** 2 + numbers[:, None] ** 2 + numbers**2)
    # Kolmogorov's spectrum. Shorter waves travel more slowly, as on deep water.
    amplitude = np.where((length >= 3) & (length <= HIGHEST_WAVE), np.maximum(length, 1) ** (-11 / 6), 0)
    phase = random.uniform(0, 2 * np.pi, length.shape) + 0.05 * step * np.sqrt(length)
    waves = (amplitude / np.sqrt((amplitude**2).sum() / 2) * np.exp(1j * phase)).astype(np.complex64)
    basis = np.exp(2j * np.pi * np.outer(np.arange(size) / size, numbers)).astype(np.complex64)

    path = folder / f"turbulence{size}_{step}.nrrd"
    with path.open("wb") as file:
        file.write(f"NRRD0004\ndimension: 3\nsizes: {size} {size} {size}\ntype: uchar\nencoding: raw\n\n".encode())
        for z in range(size):
            plane = (basis @ np.einsum("k,kji->ji", basis[z], waves) @ basis.T).real + 14 * (z / size - 0.5)
            share = np.tanh(0.8 * plane)
            grain = random.random(plane.shape, np.float32) * 2.5 * (1 - share**2)
            file.write((127.5 + 127 * share + grain).astype(np.uint8).tobytes())
    return path
