"""Writes results as Markdown."""

import re
from collections.abc import Iterable

from .compare import Row

HEADING = (
    "| Set | Tool | Bytes | Compress, s | Decompress, s | Peak memory, MB | Exact |\n|---|---|--:|--:|--:|--:|---|"
)


def cells(values: Iterable[str]) -> str:
    """One line of a table. A folder's name stays text, whatever it holds."""
    escaped = (re.sub(r"[|\\`*_<>\[\]&]", r"\\\g<0>", re.sub(r"[\x00-\x1f\x7f]", " ", value)) for value in values)
    return f"| {' | '.join(escaped)} |"


def line(row: Row) -> str:
    peak = max(row.compress.peak_bytes, row.decompress.peak_bytes)
    times = [f"{cost.seconds:.3f}" for cost in (row.compress, row.decompress)]
    return cells([row.set, row.tool, f"{row.bytes:,}", *times, f"{peak / 1e6:.0f}", row.exact])
