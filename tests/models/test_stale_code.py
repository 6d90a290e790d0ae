"""Compiled code follows every change to what a function reads."""

import functools
import importlib
import types

import numba
import numpy as np
import pytest
from cli_support import python
from numba.extending import register_jitable

import fracx
from fracx._compile.fingerprint import fingerprint
from fracx.plugin import Experiment

config = types.ModuleType("config")
config.inner = types.ModuleType("config.inner")
config.inner.DOSE = 1.0


def dose():
    return config.inner.DOSE


def late_rate(model):
    return Experiment(model, order=1).member().rhs([0.0], t=2.0)[0]


@pytest.mark.filterwarnings("ignore:numba cannot compile")
@pytest.mark.parametrize("wrap", [None, numba.njit, register_jitable])
def test_a_function_model_follows_a_module_attribute(wrap, monkeypatch):
    def direct(t, y):
        return -y + (config.inner.DOSE if t > 1 else 0)

    def through_helper(t, y):
        return -y + (helper() if t > 1 else 0)

    helper = wrap and wrap(dose)
    model = fracx.Model.from_function(through_helper if wrap else direct, initial={"y": 0})
    assert late_rate(model) == 1
    monkeypatch.setattr(config.inner, "DOSE", 5.0)
    assert late_rate(model) == 5


def test_the_fingerprint_sees_each_change():
    class Settings:
        rate = 1.0

        def read(self):
            return self.rate + self.table["a"][0]

    settings, array = Settings(), np.zeros(5000)
    settings.table = {"a": [1.0]}

    def function(t, y, scale=1.0, *, shift=0.0):
        return [settings.read() + array[i] for i in range(2)]

    partial = functools.partial(function, shift=1.0)
    changes = [
        lambda: setattr(Settings, "rate", 2.0),
        lambda: settings.table["a"].append(2.0),
        lambda: array.put(2500, 1.0),
        lambda: setattr(function, "__defaults__", (2.0,)),
        lambda: function.__kwdefaults__.update(shift=2.0),
        lambda: partial.keywords.update(shift=3.0),
    ]
    for change in changes:
        before = fingerprint(partial)
        settings.unread = before
        assert fingerprint(partial) == before
        change()
        assert fingerprint(partial) != before


def test_a_kernel_keeps_its_fingerprint_when_it_has_run():
    script = """\
import fracx
from fracx._compile.kernel import _KernelCache

def key(self, signature, key=_KernelCache.key):
    calls.append((lambda: key(self, signature), key(self, signature)))
    return calls[-1][1]

calls, _KernelCache.key = [], key
fracx.solve(fracx.Model({"x": "-x"}, initial={"x": 1}), order=0.5, t_end=1)
print({again() == first for again, first in calls})
"""
    assert python("-c", script).out == "{True}\n"


KERNELS = """\
import logging, pathlib, sys
sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
import parts
from fracx.kernels import kernel

logging.basicConfig(level="INFO")
source = pathlib.Path(parts.__file__)
source.write_text(source.read_text().replace("10", "20"))

def times(factor):
    return kernel(lambda x: factor * x + parts.offset())

kernels = [times(int(factor)) for factor in sys.argv[2:]]
print(*[k(1) for k in kernels + kernels])
"""


def test_the_kernel_cache_knows_closures_edits_and_the_processor(tmp_path):
    parts = "from fracx.kernels import helper\n@helper\ndef offset():\n    return 10\n"
    (tmp_path / "parts.py").write_text(parts)

    def run(*factors, **settings):
        done = python("-c", KERNELS, str(tmp_path), *factors, FRACX_CACHE=tmp_path, **settings)
        assert done.status == 0, done.err
        return done.out.strip(), done.err.count("compiling")

    assert run("2") == ("12 12", 1)  # edits its helper after importing it
    assert run("2") == ("22 22", 1)
    assert run("3") == ("23 23", 1)
    assert run("2", "3") == ("22 23 22 23", 0)
    assert run("2", NUMBA_CPU_NAME="generic") == ("22 22", 1)


def test_a_library_in_any_folder_counts_by_its_version_and_its_neighbour_does_not(
    tmp_path, monkeypatch
):
    """As after pip install --target. A walk through a library's insides is slow, and unstable."""
    for name in ("bought", "homemade"):
        (tmp_path / name).mkdir()
        source = f"{name.upper()} = 0\ndef rate():\n    return {name.upper()}\n"
        (tmp_path / name / "__init__.py").write_text(source)
    (tmp_path / "bought-1.0.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    bought, homemade = map(importlib.import_module, ("bought", "homemade"))

    def function(t, y):
        return bought.rate() + homemade.rate()

    before = fingerprint(function)
    bought.BOUGHT = 1
    assert fingerprint(function) == before
    homemade.HOMEMADE = 1
    assert fingerprint(function) != before
