"""A solver and analyses whose results are known in closed form, for the tests of sweeps."""

import contextlib
import json
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fracx
from fracx.plugin import Solution, Variable

DECAY = fracx.Model({"x": "-k*x", "y": "-y"}, {"k": 1}, {"x": 1, "y": 2})


def curve(times, order, k, initial=(1, 2)):
    return np.exp(-k * np.asarray(times)[:, None] ** order) * initial


@dataclass(frozen=True)
class Closed(fracx.Solver):
    """Return a formula of the member's values. It raises where k is `raises_at`."""

    name = "closed"
    raises_at: float | None = None

    def solve(self, member):
        k = member.value("k")
        if k == self.raises_at:
            raise ArithmeticError("no luck")
        if (gate := os.environ.get("SWEEP_GATE")) and k >= float(os.environ["SWEEP_GATE_AT"]):
            Path(f"{gate}.{os.getpid()}.waiting").touch()
            while not Path(gate).exists():
                time.sleep(0.01)
        return Solution(curve(member.times, member.order[0], k, member.initial))


@dataclass(frozen=True)
class Ladder(fracx.Analysis):
    """Count from 0 up to k: ragged, with every type of variable."""

    name = "ladder"
    variables = {
        "count": Variable("number of rungs", dtype=int),
        "below": Variable("minus one", dtype=int),
        "even": Variable("whether the count is even", dtype=bool),
        "rung": Variable("height", ("step", "state")),
        "root": Variable("a complex number", ("step",), complex),
        "word": Variable("a text", ("step",), str),
        "never": Variable("always empty", ("nothing",)),
        "ends": Variable("first and last", ("end",)),
    }
    typical_sizes = {"step": 2}
    raises_at: float | None = None

    def coords(self, experiment):
        return {"end": ["first", "last"]}

    def analyse(self, member):
        k = member.value("k")
        if k == self.raises_at:
            raise KeyError("broken rung")
        steps = np.arange(int(k))
        return {
            "count": len(steps),
            "below": -1,
            "even": len(steps) % 2 == 0,
            "rung": steps[:, None] * member.initial,
            "root": steps + 1j * k,
            "word": [f"étage {step}" for step in steps],
            "ends": [0, k],
        }


def sweep(k="range(0,12,0.5)", **keys):
    """Run the plugins above over k."""
    settings = {"order": [0.5, 1], "t_end": 2, "samples": 5, "report": False}
    plugins = {"solver": Closed(), "analyses": Ladder()}
    return fracx.run(DECAY, params={"k": k}, **{**settings, **plugins, **keys})


@contextlib.contextmanager
def solves():
    """Give the list of the values of k that `Closed` solves for meanwhile."""
    ks, solve = [], Closed.solve
    Closed.solve = lambda self, member: ks.append(member.value("k")) or solve(self, member)
    try:
        yield ks
    finally:
        Closed.solve = solve


def as_first_release(folder):
    """Take from a run what fracx 1.0.0 did not store: notes, and the trajectory's checksums."""
    data = Path(folder, "data.zarr")
    for notes in list(data.glob("*/status/fracx")):
        shutil.rmtree(notes)
    for path in (data / "solution/trajectory/c").rglob("*"):
        if path.is_file():
            path.write_bytes(path.read_bytes()[:-4])
    for path in (data / "zarr.json", data / "solution/trajectory/zarr.json"):
        path.write_text(path.read_text().replace(", " + json.dumps({"name": "crc32c"}), ""))


def files(folder):
    """Return the content of each file in a folder."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def wait_for(condition, seconds=90):
    """Return what `condition` gives, once that is true."""
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "the awaited state was never reached"
        time.sleep(0.02)
    return found


def environment(**variables):
    """Return the environment of a process that can import this module."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths), **variables}
