import http.server
import random
import re
import subprocess
import sys
import threading
from pathlib import Path

import histone
import pytest

HISTONE = Path(sys.executable).with_name("histone")


def fasta(records):
    lines = lambda bases: "".join(bases[at : at + 60] + "\n" for at in range(0, len(bases), 60))  # noqa: E731
    return "".join(f">{name} a note\n{lines(bases)}" for name, bases in records)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Forty genomes in a line of descent, so that a read of the last goes through many, as `g.hst` and as `store`."""
    folder, rng = tmp_path_factory.mktemp("genomes"), random.Random(1)
    bases = rng.choices("ACGT", k=300_000)
    for number in range(40):
        for at in rng.sample(range(len(bases)), 300):
            bases[at] = rng.choice("ACGTacgtNR")
        text = "".join(bases)
        records = [("chr1", text[:290_000]), ("empty", ""), ("chr2", text[290_000:]), ("chr1", "TT"), ("a:1", "GGC")]
        (folder / f"s{number}.fa").write_text(fasta(records))
    with pytest.warns(UserWarning, match="used twice"):
        histone.compress([folder / f"s{number}.fa" for number in range(40)], folder / "g.hst")
    subprocess.run([HISTONE, "import", "-q", folder / "g.hst", folder / "store"], check=True)
    return folder


@pytest.fixture(scope="session")
def web(folder):
    """Serves the folder by ranges. A URL with `?stall` is never answered."""
    over = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            if self.path.endswith("?stall"):
                return over.wait()
            if not (folder / self.path[1:]).is_file():
                return self.send_error(404)
            whole = (folder / self.path[1:]).read_bytes()
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            part = whole[first : last + 1]
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(whole)}")
            self.send_header("Content-Length", str(len(part)))
            self.end_headers()
            self.wfile.write(part)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        over.set()
        server.shutdown()


@pytest.fixture(scope="session")
def coordinator(folder):
    subprocess.run([HISTONE, "import", "-q", folder / "g.hst", folder / "served"], check=True)
    command = [HISTONE, "coordinator", "-q", "--archive", folder / "served", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().split()[-1]
        process.kill()


@pytest.fixture(params=["sealed", "store", "web", "coordinator"])
def location(request, folder, web, coordinator):
    return {"sealed": folder / "g.hst", "store": folder / "store", "web": f"{web}/g.hst", "coordinator": coordinator}[
        request.param
    ]
