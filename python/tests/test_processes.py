import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import histone
import pytest


def work(sample):
    return sample.fetch("chr1", 1000, 200_000), sample.read()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_children_read_an_archive_that_their_parent_has_used(location, method):
    sample, context = histone.open(location)["s39"], multiprocessing.get_context(method)
    expected, results = work(sample), context.Queue()
    children = [context.Process(target=report, args=(sample, results), daemon=True) for _ in range(2)]
    for child in children:
        child.start()
    assert [results.get(timeout=60) for _ in children] == [expected] * 2
    for child in children:
        child.join(60)
    assert [child.exitcode for child in children] == [0, 0] and work(sample) == expected


def report(sample, results):
    results.put(work(sample))


def test_threads_share_an_archive(location):
    samples = list(histone.open(location).values())[-8:]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(work, samples)) == [work(sample) for sample in samples]


def test_an_open_store_keeps_no_writer_out_and_outlives_a_compaction(folder, tmp_path):
    def run(*arguments):
        subprocess.run([Path(sys.executable).with_name("histone"), "-q", *arguments], check=True)

    run("add", tmp_path / "store", folder / "s0.fa", folder / "s1.fa")
    archive = histone.open(tmp_path / "store")
    run("remove", tmp_path / "store", "s0")
    run("compact", tmp_path / "store")
    assert archive["s0"].read() == (folder / "s0.fa").read_bytes()
    assert list(histone.open(tmp_path / "store")) == ["s1"]


@pytest.mark.parametrize("verb", ["open", "compress"])
def test_ctrl_c_stops_a_call_that_would_never_end(folder, web, tmp_path, verb):
    # The timer's thread runs only if the GIL is released.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        url = f"{web}/g.hst?stall"
        histone.open(url) if verb == "open" else histone.compress([url], tmp_path / "x.hst")
    assert not os.listdir(tmp_path) and len(histone.open(folder / "g.hst")) == 40


@pytest.mark.parametrize("bundled", [0, 20])
def test_a_sample_that_was_replaced_is_not_read_under_its_old_name(folder, tmp_path, bundled):
    others = [tmp_path / f"{number}.fa" for number in range(bundled)]
    for path in others:
        path.write_text(">c\nACGT\n")
    for number in [0, 1]:
        (tmp_path / "x.fa").write_text(">c\n" + "ACGT"[number] * 50)
        histone.compress([tmp_path / "x.fa", *others], tmp_path / "x.hst", overwrite=True)
        if number == 0:
            sample = histone.open(tmp_path / "x.hst")["x"]
    assert sample.fetch("c", 0, 3) == "AAA"
    with pytest.raises(histone.Error, match="has changed"):
        pickle.loads(pickle.dumps(sample)).fetch("c", 0, 3)
