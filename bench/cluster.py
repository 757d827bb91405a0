"""Measures a coordinator and its workers on loopback, and fails where a bound is passed. Needs Linux."""

import argparse
import filecmp
import gzip
import json
import os
import random
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection
from pathlib import Path

from . import large, sets
from .measure import Command, Failed, emptied, run
from .report import cells
from .tools import REPOSITORY, built

SPEED_UP = 1.7
OVERHEAD = 1.25

WORKERS, CLIENTS, SAMPLES_EACH = 200, 20, 10
# The coordinator's --memory among that crowd, which its peak may not pass.
CROWD_MEMORY = 512 << 20


@dataclass(frozen=True)
class Cluster:
    url: str
    pid: int
    metrics_port: int
    worker_pids: list[int]

    def metric(self, name: str) -> float:
        connection = HTTPConnection("127.0.0.1", self.metrics_port, timeout=30)
        try:
            connection.request("GET", "/metrics")
            lines = connection.getresponse().read().decode().splitlines()
        finally:
            connection.close()
        values = [float(line.split()[-1]) for line in lines if re.match(rf"{name}[ {{]", line)]
        if not values:
            raise Failed(f"the coordinator has no metric {name}")
        return sum(values)

    def peak_bytes(self) -> int:
        return int(Path(f"/proc/{self.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def same(path: Path, other: Path) -> bool:
    return other.is_file() and filecmp.cmp(path, other, shallow=False)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def started(command: Command, stdout: int = subprocess.DEVNULL) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout) as process:
        try:
            yield process
        finally:
            process.kill()


@dataclass
class Bench:
    program: str
    data: Path
    scratch: Path
    runs: int
    sets: list[str] | None
    verdicts: list[tuple[bool, str]] = field(default_factory=list)

    def histone(self, *arguments: str | Path) -> float:
        return run([self.program, "-q", *arguments]).seconds

    def inputs(self, *usual: str) -> Iterator[tuple[str, list[Path]]]:
        for name in self.sets or usual:
            yield name, sorted(sets.lay(self.data, name).iterdir())

    @contextmanager
    def cluster(self, workers: int, *flags: str) -> Iterator[Cluster]:
        """A coordinator of an empty store, once `workers` workers of one thread each have joined it."""
        port, store = free_port(), emptied(self.scratch / "store")
        addresses = ["--listen=127.0.0.1:0", f"--metrics=127.0.0.1:{port}"]
        command: Command = [self.program, "-q", "coordinator", "--archive", store, *addresses, *flags]
        with started(command, subprocess.PIPE) as coordinator, ExitStack() as stack:
            found = coordinator.stdout and re.search(r"http://\S+", coordinator.stdout.readline().decode())
            if not found:
                raise Failed("the coordinator did not start")
            command = [self.program, "-q", "worker", "--coordinator", found[0], "-t", "1"]
            pids = [stack.enter_context(started(command)).pid for _ in range(workers)]
            cluster, deadline = Cluster(found[0], coordinator.pid, port, pids), time.monotonic() + 120
            while (joined := cluster.metric("histone_workers")) < workers:
                if time.monotonic() > deadline:
                    raise Failed(f"only {joined:.0f} of {workers} workers joined")
                time.sleep(0.05)
            yield cluster

    def alone(self, files: list[Path]) -> float:
        return self.histone("compress", "-t", "2", "-f", "-o", self.scratch / "alone.hst", *files)

    def submit(self, workers: int, files: list[Path]) -> float:
        """The seconds that a job takes, whose export must equal the archive that `alone` made last."""
        with self.cluster(workers) as cluster:
            seconds = self.histone("submit", cluster.url, *files)
            self.histone("export", cluster.url, "-f", "-o", self.scratch / "cluster.hst")
        if not same(self.scratch / "alone.hst", self.scratch / "cluster.hst"):
            raise Failed(f"{workers} workers did not make the bytes that one process makes")
        return seconds


def medians(rounds: list[tuple[float, float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def scaling(bench: Bench) -> None:
    for name, files in bench.inputs("human"):
        bench.alone(files)
        one, two = medians([(bench.submit(1, files), bench.submit(2, files)) for _ in range(bench.runs)])
        text = f"{name}: two workers take {two:.2f} s and one {one:.2f} s, {one / two:.2f} times as fast"
        bench.verdicts.append((one / two >= SPEED_UP, f"{text} (at least {SPEED_UP})"))


def overhead(bench: Bench) -> None:
    for name, files in bench.inputs("human"):
        alone, cluster = medians([(bench.alone(files), bench.submit(2, files)) for _ in range(bench.runs)])
        text = f"{name}: two workers take {cluster:.2f} s and two threads {alone:.2f} s, {cluster / alone:.2f} times"
        bench.verdicts.append((cluster / alone <= OVERHEAD, f"{text} (at most {OVERHEAD})"))


def relatives(folder: Path, client: int) -> list[Path]:
    """Small genomes, half of each common to all clients, so that the jobs copy from each other."""
    shared, own = (random.Random(seed).randbytes(100_000).translate(b"ACGT" * 64) for seed in [0, client + 1])
    text = bytearray(b">chr\n" + large.wrapped(shared + own))
    files = [folder / f"client{client:02}-{number}.fa" for number in range(SAMPLES_EACH)]
    for number, path in enumerate(files):
        large.substitute(text, client * SAMPLES_EACH + number, 200)
        path.write_bytes(text)
    return files


def crowd(bench: Bench) -> None:
    folder, back = emptied(bench.scratch / "in"), bench.scratch / "back"
    jobs = [relatives(folder, client) for client in range(CLIENTS)]
    with bench.cluster(WORKERS, "-t", "2", f"--memory={CROWD_MEMORY >> 20}M") as cluster:
        idle, start = cluster.peak_bytes(), time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as clients:
            list(clients.map(lambda files: bench.histone("submit", cluster.url, *files), jobs))
        seconds, connected = time.perf_counter() - start, cluster.metric("histone_workers")
        bench.histone("verify", cluster.url)
        bench.histone("decompress", cluster.url, "-o", back)
        peak = cluster.peak_bytes()
    right = sum(all(same(path, back / path.name) for path in files) for files in jobs)
    memory = f"the coordinator peaks at {peak / 1e6:.0f} MB, from {idle / 1e6:.0f} with the workers idle"
    bench.verdicts += [
        (right == CLIENTS, f"{right} of {CLIENTS} jobs at once give their files back, after {seconds:.1f} s"),
        (connected == WORKERS, f"{connected:.0f} of {WORKERS} workers are still connected"),
        (peak <= CROWD_MEMORY, f"{memory} (at most {CROWD_MEMORY / 1e6:.0f})"),
    ]


def gzipped(bench: Bench, name: str) -> list[Path]:
    def fill(out: Path) -> None:
        def pack(path: Path) -> None:
            (out / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))

        with ThreadPoolExecutor() as threads:
            list(threads.map(pack, sets.lay(bench.data, name).iterdir()))

    return sorted(sets.made(bench.data / f"{name}-gz", fill).iterdir())


def in_place(bench: Bench) -> None:
    """What a job in place costs the coordinator and the whole cluster, beside an upload and one process."""
    from . import mammal  # Only this case needs numpy.

    columns = ["Set", "Job", "Wall, s", "Coordinator CPU, s", "All CPU, s", "Through the coordinator, % of input"]
    print(f"{cells(columns)}\n|---|---|{'--:|' * (len(columns) - 2)}")
    flags = ["--scratch", str(bench.scratch / "scratch"), "--inputs", str(bench.data)]
    alone, exported = bench.scratch / "alone.hst", bench.scratch / "cluster.hst"
    for name, files in [("gonococcus", gzipped(bench, "gonococcus")), ("mammal", mammal.mammal(bench.data)[:2])]:
        usual = run([bench.program, "-q", "compress", "-t", "2", "-f", "-o", alone, *files])
        input_bytes = json.loads(subprocess.check_output([bench.program, "info", "--json", alone]))["input_bytes"]
        print(cells([name, "one process", f"{usual.seconds:.1f}", "", f"{usual.cpu_seconds:.1f}", ""]))
        for job, workers, how in [
            ("uploaded", 2, []),
            ("in place, one worker", 1, ["--in-place"]),
            ("in place", 2, ["--in-place"]),
        ]:
            with bench.cluster(workers, *flags) as cluster:
                client = run([bench.program, "-q", "submit", cluster.url, *how, *files])
                ours, theirs = cpu_seconds(cluster.pid), sum(map(cpu_seconds, cluster.worker_pids))
                traffic = sum(cluster.metric(f"histone_{way}_bytes_total") for way in ["sent", "received"])
                bench.histone("export", cluster.url, "-f", "-o", exported)
            figures = [client.seconds, ours, ours + theirs + client.cpu_seconds, 100 * traffic / input_bytes]
            print(cells([name, job, *(f"{figure:.1f}" for figure in figures)]), flush=True)
            bench.verdicts.append((same(alone, exported), f"{name}, {job}: the bytes that one process makes"))


def feeding(bench: Bench) -> None:
    """What a gigabyte of input costs the coordinator, and from that how many worker threads it keeps busy."""
    columns = ["Set", "Coordinator CPU, s/GB", "Worker CPU, s/GB", "Sent, MB/GB", "Received, MB/GB"]
    columns += ["Threads for each coordinator core", "Threads for each Gbit/s"]
    print(f"{cells(columns)}\n|---|{'--:|' * (len(columns) - 1)}")
    for name, files in bench.inputs("human", "outbreak"):
        gigabytes = sum(path.stat().st_size for path in files) / 1e9
        with bench.cluster(2) as cluster:
            bench.histone("submit", cluster.url, *files)
            ours, theirs = cpu_seconds(cluster.pid), sum(map(cpu_seconds, cluster.worker_pids))
            sent, received = (cluster.metric(f"histone_{way}_bytes_total") for way in ["sent", "received"])
        costs = [f"{total / gigabytes:.1f}" for total in [ours, theirs, sent / 1e6, received / 1e6]]
        threads = [theirs / max(ours, 0.01), theirs / (8 * max(sent, received) / 1e9)]
        print(cells([name, *costs, *(f"{count:.1f}" for count in threads)]), flush=True)


CASES: dict[str, Callable[[Bench], None]] = {
    case.__name__: case for case in [in_place, scaling, overhead, crowd, feeding]
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench.cluster", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of: {' '.join(CASES)} (default: all)")
    parser.add_argument("--data", type=Path, default=REPOSITORY / "target/genomes", help="where public sets are kept")
    parser.add_argument("--histone", help="the binary to measure (default: build this checkout)")
    parser.add_argument("--set", action="append", choices=sets.NAMES, help="in place of each case's own; repeatable")
    parser.add_argument("--runs", type=int, default=3, help="runs of each timing, of which the median is given")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose among {', '.join(CASES)}")
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    return args


def main() -> int:
    args = arguments()
    args.data.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.data.resolve()) as scratch:
        bench = Bench(args.histone or built(), args.data.resolve(), Path(scratch), args.runs, args.set)
        for name in args.cases or CASES:
            emptied(bench.scratch)
            try:
                CASES[name](bench)
            except (Failed, ConnectionError) as failure:
                bench.verdicts.append((False, f"{name}: {failure}"))
    print("", *(f"- {'holds' if holds else 'FAILS'}: {text}" for holds, text in bench.verdicts), sep="\n")
    return 0 if all(holds for holds, _ in bench.verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
