"""Parts of a kernel that are compiled when first reached, and the wait for the compiler."""

import logging
import math

import numpy as np
import pytest

from fracx._compile.kernel import _explain_wait
from fracx.kernels import checkpoint, helper, kernel
from fracx_plugins.solvers._deferred import deferred


@deferred
def cube(x: float, cancel) -> float:
    checkpoint(cancel)
    return x * x * x


@deferred
def untypable(x: float) -> bool:
    return x.no_such_thing


@kernel
def choose(x, cancel):
    if x < 0.0:
        return 1.0 * untypable(x)
    return cube(x, cancel) if x > 1.0 else x


def test_a_part_is_compiled_only_when_reached():
    go_on = np.zeros(2, np.int64)
    assert choose(0.5, go_on) == 0.5
    assert not untypable.compiled.overloads
    assert choose(3.0, go_on) == 27.0
    with pytest.raises(Exception, match="no_such_thing"):
        choose(-1.0, go_on)
    assert choose(2.0, go_on) == 8.0


def test_ctrl_c_in_a_part_ends_the_kernel():
    with pytest.raises(KeyboardInterrupt):
        choose(3.0, np.array([1, 0]))


def test_a_helper_can_print(capfd):
    @helper
    def show(x):
        print(x)
        return math.sqrt(x)

    outer = helper(lambda x: show(x) + 1)
    assert kernel(lambda x: outer(x))(4.0) == 3.0
    assert capfd.readouterr().out == "4.0\n"


def test_python_is_told_once_of_the_wait(caplog, monkeypatch, tmp_path):
    monkeypatch.setenv("FRACX_CACHE", str(tmp_path))
    _explain_wait.cache_clear()
    with caplog.at_level(logging.WARNING, "fracx.compile"):
        assert kernel(lambda x: x + 1)(1.0) == kernel(lambda x: x + x)(1.0)
    assert caplog.text.count("fracx is compiling") == 1
