"""Writes results as Markdown."""

import re
from collections.abc import Iterable, Iterator

from .results import Direction, Point, Row
from .tools import LEVELS

HEADING = (
    "| Set | Tool | Bytes | Compress, s | Decompress, s | Peak memory, MB | Exact |\n|---|---|--:|--:|--:|--:|---|"
)
KEY = """\
Under Exact, "no" means that other bytes came back, "bases only" that the tool was given only the A, C, G and T,
"failed" that no decompression finished, "failed at times" that only some did (the time is theirs), "not run" that
none was tried, and "refused" that compression ended with an error."""


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def cells(values: Iterable[str]) -> str:
    """One line of a table. A folder's name stays text, whatever it holds."""
    escaped = (re.sub(r"[|\\`*_~$<>\[\]&]", r"\\\g<0>", printable(value)) for value in values)
    return f"| {' | '.join(escaped)} |"


def line(row: Row) -> str:
    size = "" if row.bytes is None else f"{row.bytes:,}"
    times = ["" if seconds is None else f"{seconds:.3f}" for seconds in (row.compress, row.decompress)]
    peak = "" if row.peak_bytes is None else f"{row.peak_bytes / 1e6:.0f}"
    return cells([row.set, row.tool, size, *times, peak, row.exact])


def smaller_peers(rows: list[Row], direction: Direction) -> Iterator[tuple[Point, Point]]:
    """Each of our levels with each peer that is smaller, whether or not the peer is exact."""
    points = direction.points(rows)
    for ours in points:
        if ours.tool in LEVELS:
            yield from ((ours, peer) for peer in points if peer.tool not in LEVELS and peer.bytes < ours.bytes)


def loss(name: str, ours: Point, peer: Point) -> str:
    saved = f"{ours.bytes - peer.bytes:,} ({1 - peer.bytes / ours.bytes:.1%})"
    return cells([name, ours.tool, peer.tool, saved, f"{ours.seconds:.3f}", f"{peer.seconds:.3f}", peer.exact])


def section(title: str, lines: list[str]) -> str:
    heading = "| Set | Level | Peer | Bytes fewer | Histone, s | Peer, s | Peer exact |\n|---|---|---|--:|--:|--:|---|"
    return f"### {title}\n\n" + ("\n".join([heading, *lines]) if lines else "None among these rows.")


def losses(by_set: dict[str, list[Row]]) -> Iterator[str]:
    def pairs(direction: Direction) -> Iterator[tuple[str, Point, Point]]:
        return ((name, *pair) for name, rows in by_set.items() for pair in smaller_peers(rows, direction))

    for direction in Direction:
        lines = [loss(name, ours, peer) for name, ours, peer in pairs(direction) if peer.seconds < ours.seconds]
        yield section(f"A peer is both smaller and faster at {direction}", lines)
    lines = [loss(name, ours, peer) for name, ours, peer in pairs(Direction.COMPRESSION) if ours.tool == LEVELS[-1]]
    yield section("A peer is smaller than max (with compression times)", lines)


def page(by_set: dict[str, list[Row]]) -> str:
    table = "\n".join([HEADING, *(line(row) for rows in by_set.values() for row in rows)])
    return "\n\n".join(["## Results", table, KEY, "## Where Histone loses", *losses(by_set)]) + "\n"
