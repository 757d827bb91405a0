import random

import histone
import pysam
import pytest


def outcome(call, *arguments, **named):
    try:
        return call(*arguments, **named)
    except (KeyError, ValueError) as error:
        return type(error)


def test_a_sample_gives_what_pysam_gives(folder, location):
    with histone.open(location) as archive, pysam.FastaFile(str(folder / "s39.fa")) as theirs:
        ours, rng = archive["s39"], random.Random(2)
        starts = [rng.randrange(290_000) for _ in range(300)]
        cases = [("chr1", start, start + rng.randrange(3000)) for start in starts]
        edges = [None, -1, 0, 1, 9_999, 10_000, 10_001, 10**9]
        cases += [("chr2", start, end) for start in edges for end in edges] + [
            ("none", 0, 5),
            ("chr1@s0", 0, 5),
            ("a:1",),
            (),
        ]
        for case in cases:
            assert outcome(ours.fetch, *case) == outcome(theirs.fetch, *case), case
        for region in ["chr2", "chr2:1-1", "chr2:9990-20000", "chr2:0-5", "chr2:9-3", "chr2:x", "none:1-2"]:
            assert outcome(ours.fetch, region=region) == outcome(theirs.fetch, region=region), region
        # pysam fails on a region with no end.
        assert ours.fetch(region="chr2:5") == theirs.fetch("chr2", 4)
        for name in ["chr2", "none", "a:1"]:
            assert outcome(ours.get_reference_length, name) == outcome(theirs.get_reference_length, name)
            assert (name in ours) == (name in theirs)
        assert (ours.references, ours.lengths) == (list(theirs.references), list(theirs.lengths))
        assert (len(ours), ours.nreferences) == (len(theirs), theirs.nreferences)
        assert ours["chr2"] == theirs["chr2"]
        assert archive.region("chr1@s39:1,001-2000") == theirs.fetch("chr1", 1000, 2000)
        assert ours.read() == (folder / "s39.fa").read_bytes()
        assert list(archive) == [f"s{number}" for number in range(40)] and len(archive) == 40
        assert "s0" in archive and "s40" not in archive and 7 not in archive
    with pytest.raises(ValueError, match="closed"):
        ours.fetch("chr1", 0, 1)


def test_a_record_is_sliced_as_a_str_is(folder):
    record = histone.open(folder / "g.hst")["s3"]["chr2"]
    text, bounds = str(record), [None, 0, 7, -7, 20_000, -20_000]
    for where in [
        0,
        -1,
        *(slice(start, end, step) for start in bounds for end in bounds for step in [None, 3, -1, -4]),
    ]:
        assert record[where] == text[where], where
    assert len(record) == len(text) == 10_000 and "".join(record) == text
    with pytest.raises(IndexError):
        record[10_000]


def test_each_failure_has_its_own_exception(folder, web, tmp_path):
    for missing in [tmp_path / "none.hst", f"{web}/none.hst"]:
        with pytest.raises(FileNotFoundError):
            histone.open(missing)
    archive = histone.open(folder / "g.hst")
    with pytest.raises(KeyError, match="nearest"):
        archive["s40"]
    with pytest.raises(KeyError):
        archive["s0"]["chr3"]
    with pytest.raises(ValueError):
        archive.region("chr2@s0:9-3")
    damaged = bytearray((folder / "g.hst").read_bytes())
    damaged[40_000] ^= 1
    (tmp_path / "flipped.hst").write_bytes(damaged)
    with pytest.warns(UserWarning, match="mended") as warned:
        flipped = histone.open(tmp_path / "flipped.hst")
        assert [flipped["s0"].read() for _ in range(2)] == [archive["s0"].read()] * 2
    assert len(warned) == 1
    damaged[30_000:50_000] = bytes(20_000)
    (tmp_path / "damaged.hst").write_bytes(damaged)
    with pytest.raises(histone.DamagedError):
        histone.open(tmp_path / "damaged.hst")["s0"].read()

    with pytest.raises(FileNotFoundError):
        histone.compress([tmp_path / "none.fa"], tmp_path / "x.hst")
    with pytest.raises(FileExistsError):
        histone.compress([folder / "s0.fa"], tmp_path / "damaged.hst")
    (tmp_path / "cut.fa.gz").write_bytes(bytes([0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 3]))
    with pytest.raises(histone.Error, match="cut short"):
        histone.compress([tmp_path / "cut.fa.gz"], tmp_path / "x.hst")
    with pytest.raises(histone.Error, match=r"(?s)2 problems.*is a folder.*is a folder"):
        histone.compress([folder, tmp_path], tmp_path / "x.hst")
