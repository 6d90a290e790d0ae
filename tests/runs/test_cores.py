"""Runs that hold the GIL go to helper processes, and nobody can tell but by the time."""

import os
import signal
import subprocess
import sys
import warnings

import psutil
import pytest
import xarray as xr
from sweep_plugins import Closed, environment, files, wait_for

import fracx
from fracx._run import cores, threads
from fracx._run.helper import Helper

LOGISTIC = fracx.Model({"x": "r*x*(1 - x/K)"}, {"r": 1, "K": 2}, {"x": 0.1})
SWEEP = {"order": 0.9, "params": {"K": "range(1,9,1)"}, "t_end": 5, "samples": 6, "report": False}
EAGER = {"_TRIAL": 0, "_ENOUGH": 10, "_START": 1e-12}


@pytest.fixture
def started(monkeypatch):
    """Give the list of the helpers that are started."""
    found = []
    monkeypatch.setattr(cores, "Helper", lambda: found.append(Helper()) or found[-1])
    return found


@pytest.fixture
def eager(monkeypatch):
    for name, value in EAGER.items():
        monkeypatch.setattr(cores, name, value)


def hold_threads(monkeypatch, until):
    compute = threads.compute_block
    monkeypatch.setattr(
        threads, "compute_block", lambda *a, **k: wait_for(until) and compute(*a, **k)
    )


def test_helpers_give_the_bytes_of_threads_even_if_one_dies(tmp_path, monkeypatch, started, eager):
    fracx.run(LOGISTIC, **SWEEP, workers=1, out=tmp_path / "one")
    asked, compute = [], Helper.compute

    def third_is_fatal(helper, region):
        asked.append(region)
        if len(asked) == 3:
            helper._process.kill()
        return compute(helper, region)

    monkeypatch.setattr(Helper, "compute", third_is_fatal)
    hold_threads(monkeypatch, lambda: len(asked) >= 3)
    fracx.run(LOGISTIC, **SWEEP, workers=2, out=tmp_path / "two")
    assert files(tmp_path / "two") == files(tmp_path / "one")
    assert started and all(helper._process.poll() is not None for helper in started)


def test_a_run_goes_on_where_no_process_can_start(monkeypatch, tmp_path, eager):
    tried = []
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    monkeypatch.setattr(cores, "Helper", lambda: tried.append(1) or Helper())
    hold_threads(monkeypatch, lambda: tried)
    two, one = (fracx.run(LOGISTIC, **SWEEP, workers=workers) for workers in (2, 1))
    xr.testing.assert_identical(two, one)


class Clock:
    """Stands for the module `time`, in a process whose threads can use `busy` cores."""

    def __init__(self, busy):
        self.now, self.busy = 0.0, busy

    def monotonic(self):
        return self.now

    def process_time(self):
        return self.busy * self.now


@pytest.mark.parametrize(
    ("busy", "seconds", "done", "left", "helpers"),
    [(1, 0.75, 2, 998, 0), (1, 2, 10, 6, 0), (8, 5, 10, 990, 0), (1, 2, 2, 6, 2), (1, 2, 2, 98, 8)],
    ids=["short", "nearly over", "no GIL", "little left", "much left"],
)
def test_helpers_start_only_where_they_pay(monkeypatch, busy, seconds, done, left, helpers):
    monkeypatch.setattr(cores, "time", clock := Clock(busy))
    monkeypatch.setattr(cores.limits, "free_memory", lambda: 10**12)
    monkeypatch.setattr(cores.Cores, "_start_helper", lambda self: self._helpers.append(None))
    eight = cores.Cores(None, {}, lambda region: {}, 8, done + left)
    for _ in range(done):
        eight.compute(())
    while clock.now < seconds:
        clock.now += 0.125
        eight.review()
    assert (len(eight._helpers), eight._threads) == (helpers, max(busy, 2))


def test_a_users_code_stays_in_this_process(monkeypatch, started, eager):
    seen = []

    class Nosy(fracx.Analysis):
        name = "nosy"

        def analyse(self, member):
            seen.append(member.value("K"))
            return {}

    monkeypatch.setattr(threads, "Cores", lambda *_: pytest.fail("the run may move"))
    fracx.run(LOGISTIC, **SWEEP, analyses=["equilibria", Nosy()], workers=2)
    assert sorted(seen) == list(range(1, 9))
    fracx.run(LOGISTIC, **SWEEP, solver=Closed(), workers=2)
    plain = fracx.Model.from_function(
        lambda t, y, K: seen.append(K) or -y, params={"K": 1}, initial={"x": 1}
    )
    with pytest.warns(UserWarning, match="numba cannot compile"):
        fracx.run(plain, order=1, t_end=1, params={"K": [1, 2, 3]}, analyses="attractor", workers=2)


def test_a_helpers_warnings_meet_the_users_filters(monkeypatch):
    helper = object.__new__(Helper)
    monkeypatch.setattr(helper, "_ask", lambda _: ({}, [(RuntimeWarning("odd"), "a.py", 1)]))
    with pytest.warns(RuntimeWarning, match="odd"):
        helper.compute(())
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning):
        helper.compute(())


SCRIPT = f"""
import signal
import fracx
from fracx._run import cores, threads
from fracx._run.helper import Helper

signal.signal(signal.SIGINT, signal.default_int_handler)
print("once", flush=True)
RATE = 0.7

def logistic(t, y, K):
    return RATE * y * (1 - y / K)

model = fracx.Model.from_function(logistic, params={{"K": 1}}, initial={{"x": 0.1}})
keys = dict({SWEEP}, analyses="attractor")
one = fracx.run(model, **keys, workers=1)
vars(cores).update({EAGER})
compute = Helper.compute

def compare(helper, region):
    data = compute(helper, region)
    same = (data["solution"]["trajectory"] == one["solution/trajectory"].values[region]).all()
    print("same" if same else "other", flush=True)
    helper._process.stdout.read()

Helper.compute = compare
threads.compute_block = lambda *_, cancel, workers: wait_for(lambda: cancel[0])
fracx.run(model, **keys, workers=2)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_a_script_with_no_main_guard_and_a_model_of_its_own_is_interrupted(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from sweep_plugins import wait_for" + SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], env=environment(), **pipes) as process:
        try:
            assert [process.stdout.readline() for _ in range(2)] == ["once\n", "same\n"]
            (helper,) = psutil.Process(process.pid).children()
            process.send_signal(signal.SIGINT)
            printed, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert printed == "" and errors.count("Traceback") == 1 and "KeyboardInterrupt" in errors
    assert not helper.is_running()


def test_a_helper_ends_with_its_parent():
    helper = Helper()
    helper._requests.close()
    assert helper._process.wait(60) == 0
    helper.end()
