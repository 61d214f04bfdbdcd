"""Checks of the readers against the tools that own the formats. Run them with scripts/check-readers."""
