"""Reading a large CSV file, against ``numpy.loadtxt``. Each run has a process of its own, imports included."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import harness

_TIME_TARGET, _MEMORY_TARGET = 1.3, 3
_OURS = "from semiinf.readers import read_matrix; M = read_matrix(sys.argv[1]).values"
_PLAIN = "import numpy; M = numpy.loadtxt(sys.argv[1], delimiter=',')"
_LABELLED = "import numpy; M = numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1, usecols=range(1, {n} + 1))"


def _write(path: Path, n: int, digits: str, labelled: bool) -> None:
    """One row at a time, since a child's peak memory starts from its parent's."""
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        if labelled:
            print("", *(f"s{k}" for k in range(n)), sep=",", file=stream)
        for k in range(n):
            stream.write(f"s{k}," * labelled)
            np.savetxt(stream, rng.normal(size=(1, n)), fmt=digits, delimiter=",")


def _cost(code: str, path: Path, n: int) -> tuple[float, float]:
    """CPU seconds, and peak memory in GB."""
    process = subprocess.Popen([sys.executable, "-c", f"import sys; {code}; assert M.shape == ({n}, {n})", path])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"this failed: {code}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reading", description=__doc__)
    parser.add_argument("--n", type=int, default=3000)
    parser.add_argument("--repeats", type=int, default=3, help="the least time counts")
    args = parser.parse_args()
    harness.begin()
    ratios = f"time ratio (target {_TIME_TARGET})", f"memory ratio (target {_MEMORY_TARGET})"
    harness.header(f"{args.n} x {args.n}", "file", "MB", "seconds", "GB", "loadtxt, s", "loadtxt, GB", *ratios, "")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix.csv"
        for digits, labelled in (("%.18e", False), ("%.17g", True), ("%.6g", False)):
            _write(path, args.n, digits, labelled)
            codes = _OURS, (_LABELLED.format(n=args.n) if labelled else _PLAIN)
            ours, theirs = np.min([[_cost(code, path, args.n) for code in codes] for _ in range(args.repeats)], axis=0)
            time, memory = ours / theirs
            met = harness.judged(time <= _TIME_TARGET and memory <= _MEMORY_TARGET)
            name = f"{digits}{', with labels' * labelled}"
            harness.row(name, path.stat().st_size >> 20, *ours, *theirs, time, memory, met)


if __name__ == "__main__":
    main()
