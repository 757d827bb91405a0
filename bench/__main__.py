"""Runs Histone beside each peer found on PATH, and prints size, times, peak memory and exactness."""

import argparse
import re
import tempfile
from pathlib import Path

from . import report, sets, tools
from .compare import compare
from .tools import REPOSITORY, built


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"a folder of FASTA files, or: {' '.join(sets.NAMES)}")
    parser.add_argument("--data", type=Path, default=REPOSITORY / "target/genomes", help="where public sets are kept")
    parser.add_argument("--histone", help="the binary to measure (default: build this checkout)")
    parser.add_argument("--tools", default="", metavar="REGEX", help="run only the tools whose names match")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3, help="runs of each tool, of which the median is given")
    args = parser.parse_args()
    for name in args.sets:
        if name not in sets.NAMES and not (Path(name).is_dir() and any(Path(name).iterdir())):
            parser.error(f"{name!r} is neither a public set nor a folder with files in it")
    return args


def main() -> None:
    args = arguments()
    program = args.histone or built()
    known = [*(tools.histone(program, level) for level in ["fast", "default", "max"]), *tools.PEERS]
    chosen = [tool for tool in known if re.search(args.tools, tool.name) and tool.is_installed()]
    args.data.mkdir(parents=True, exist_ok=True)
    print(report.HEADING)
    with tempfile.TemporaryDirectory(dir=args.data.resolve()) as scratch:
        for name in args.sets or sets.NAMES:
            folder = sets.lay(args.data.resolve(), name) if name in sets.NAMES else Path(name).resolve()
            files = sorted(path for path in folder.iterdir() if path.is_file())
            for row in compare(folder.name, files, chosen, Path(scratch) / "set", args.threads, args.runs):
                print(report.line(row), flush=True)


main()
