"""How long the command takes to start: warm, on its first run, and on a new model."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Goal, seconds

_NEW_MODEL = """\
equations:
  x: r*x*(1 - x/K) - a*x*y/(1 + b*x)
  y: c*a*x*y/(1 + b*x) - m*y - d*y*z
  z: e*d*y*z - n*z
params: {r: 1, K: 4, a: 1, b: 1, c: 0.6, m: 0.2, d: 0.3, e: 0.5, n: 0.2}
initial: {x: 2, y: 1, z: 0.5}
domain: nonnegative
"""


def measure() -> Iterator[Goal]:
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "FRACX_CACHE": str(Path(folder, "cache"))}

        def python(*arguments: str) -> float:
            command = [sys.executable, *arguments]
            options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
            return seconds(lambda: subprocess.run(command, **options))

        def fracx(*arguments: str) -> float:
            return python("-m", "fracx", *arguments)

        yield Goal("first run with its report, seconds", fracx("run"), most=8)
        pairs = [
            (fracx("run", "report=false"), python("-c", "import xarray, zarr, hydra, numba"))
            for _ in range(3)
        ]
        warm, imports = map(min, zip(*pairs, strict=True))
        detail = f"{warm:.2f} s against {imports:.2f} s"
        yield Goal("warm run over the imports", warm / imports, most=2, detail=detail)
        Path(folder, "new.yaml").write_text(_NEW_MODEL)
        new = fracx("run", "model=new.yaml", "report=false")
        yield Goal("a new model adds, seconds", new - warm, most=2)
        yield Goal("fracx list, seconds", fracx("list"))
        yield Goal("fracx --help, seconds", fracx("--help"))
