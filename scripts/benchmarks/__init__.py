"""Benchmarks of Isostream against VTK and other tools. Run them through `scripts/bench`."""
