"""The entry point of the `histone` command, and `compress`, which runs that command in a subprocess."""

from __future__ import annotations

import errno
import itertools
import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterable
from typing import Literal, NoReturn

from ._native import Error, run

_LEVELS = ("fast", "default", "max")


def main() -> NoReturn:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    run(["histone", *sys.argv[1:]])


def compress(
    inputs: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    level: Literal["fast", "default", "max"] = "default",
    *,
    overwrite: bool = False,
    threads: int | None = None,
) -> None:
    """Compresses files or URLs into a new sealed (`.hst`) file, which appears only once it is complete.

    It uses every core unless `threads` says otherwise. The work runs in a separate process, so that all its memory is
    freed afterwards, and no threads are left that would make a later fork unsafe.
    """
    paths = [os.fsdecode(path) for path in ([inputs] if isinstance(inputs, (str, os.PathLike)) else inputs)]
    target = os.fsdecode(output)
    if level not in _LEVELS:
        raise ValueError(f"the level must be one of {', '.join(_LEVELS)}, and not {level!r}")
    if not paths:
        raise ValueError("there are no inputs")
    for path in [*paths, os.path.dirname(target) or "."]:
        if "://" not in path:
            os.stat(path)
    if not overwrite and os.path.isfile(target):
        raise FileExistsError(errno.EEXIST, "pass overwrite=True to replace it", target)

    home = os.path.dirname(os.path.dirname(__file__))
    program = [sys.executable, "-I", "-c", f"import sys; sys.path.insert(0, {home!r}); import histone.__main__"]
    flags = [f"--level={level}", f"--output={'./-' if target == '-' else target}", "--files-from=-"]
    flags += ["--force"] * overwrite + [f"--threads={threads}"] * (threads is not None)
    listing = b"".join(os.fsencode(path) + b"\0" for path in paths)
    ended = subprocess.run([*program, "compress", *flags], input=listing, stderr=subprocess.PIPE, check=False)
    lines = [line.removeprefix("histone: ") for line in ended.stderr.decode(errors="replace").splitlines()]
    for warning in [line for line in lines if line.startswith("warning: ")]:
        warnings.warn(warning.removeprefix("warning: "), stacklevel=2)
        lines.remove(warning)
    if ended.returncode:
        # A blank line parts a message from the command's usage.
        raise Error("\n".join(itertools.takewhile(bool, lines)) or f"compressing ended with {ended.returncode}")
