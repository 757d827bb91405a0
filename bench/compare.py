"""Runs compressors side by side on one set of files."""

import hashlib
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from .measure import Cost, Failed, emptied, median, run
from .tools import Job, Takes, Tool

# A tool whose round trip takes longer than this many seconds is run once: noise matters little beside it.
SLOW = 30


@dataclass(frozen=True)
class Row:
    set: str
    tool: str
    bytes: int
    compress: Cost
    decompress: Cost
    exact: str


def digests(files: list[Path]) -> list[bytes]:
    def digest(path: Path) -> bytes:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha1").digest()

    return sorted(map(digest, files))


def prepared(takes: Takes, files: list[Path], scratch: Path) -> list[Path]:
    """The set in the form that a tool takes. Making it is not timed."""
    if takes is Takes.FILES or (takes is Takes.JOINED and len(files) == 1):
        return files
    path = scratch / f"{takes.name.lower()}{files[0].suffix}"
    if not path.exists():
        others = bytes(set(range(256)) - set(b"ACGT"))
        with open(path, "wb") as out:
            for name in files:
                with open(name, "rb") as file:
                    if takes is Takes.JOINED:
                        shutil.copyfileobj(file, out)
                    else:
                        out.writelines(line.upper().translate(None, others) for line in file if line[:1] != b">")
    return [path]


def round_trip(name: str, tool: Tool, files: list[Path], scratch: Path, threads: int) -> Row:
    inputs, folder = prepared(tool.takes, files, scratch), emptied(scratch / "run")
    job = Job(inputs, folder / "inputs", folder / "archive.hst", emptied(folder / "out"), str(threads))
    job.listing.write_text("".join(f"{path}\n" for path in inputs))
    compress = run(tool.compress(job), job.archive if tool.prints else None, folder)
    emptied(job.out)
    decompress = run(tool.decompress(job), job.out / "all" if tool.prints else None, folder)
    same = digests([path for path in job.out.rglob("*") if path.is_file()]) == digests(inputs)
    exact = "no" if not same else "bases only" if tool.takes is Takes.BASES else "yes"
    return Row(name, tool.name, job.archive.stat().st_size, compress, decompress, exact)


def compare(name: str, files: list[Path], tools: list[Tool], scratch: Path, threads: int, runs: int) -> list[Row]:
    """The tools take turns, so that a drift in the machine's speed falls on all alike."""
    results: dict[str, list[Row]] = {tool.name: [] for tool in tools}
    emptied(scratch)
    for _ in range(runs):
        for tool in tools:
            rows = results[tool.name]
            if not rows or rows[0].compress.seconds + rows[0].decompress.seconds < SLOW:
                try:
                    rows.append(round_trip(name, tool, files, scratch, threads))
                except (Failed, FileNotFoundError) as error:
                    print(f"{name}: {tool.name} failed: {error}", file=sys.stderr)
    return [
        Row(
            name,
            tool,
            max(row.bytes for row in rows),
            median(row.compress for row in rows),
            median(row.decompress for row in rows),
            min(row.exact for row in rows),
        )
        for tool, rows in results.items()
        if rows
    ]
