"""The slips of a newcomer to the Python API, and the advice that each one gets."""

import numpy as np
import pytest

import fracx
from fracx._summary.terminal import show

DECAY = fracx.Model({"x": "-k*x"}, {"k": 1}, {"x": 1})


@pytest.mark.parametrize(
    ("keywords", "mend"),
    [
        ({"k": 2}, "params={'k'"),
        ({"x": 2}, "initial={'x'"),
        ({"rtol": 1e-6}, "get_solver('collocation', rtol="),
        ({"alpha": 0.9}, "'order'"),
        ({"y0": [1]}, "'initial'"),
        ({"out": "run"}, "Use fracx.run"),
        ({"solver": {"name": "pece"}}, "fracx.get_solver("),
    ],
)
def test_a_misplaced_value_is_told_its_place(keywords, mend):
    with pytest.raises(fracx.InputError) as refusal:
        fracx.solve(DECAY, order=0.9, **keywords)
    assert mend in str(refusal.value)


def test_an_order_that_rounding_put_above_one_is_one():
    orders = np.arange(0.7, 1.01, 0.05)
    assert orders[-1] > 1
    solution = fracx.solve(DECAY, order=orders, t_end=1)
    assert solution["trajectory"].sel(order=1, time=1).item() == pytest.approx(np.exp(-1))
    with pytest.raises(fracx.InputError, match=r"1\.000000001 is outside"):
        fracx.solve(DECAY, order=1 + 1e-9, derivative="conformable")


def test_a_function_written_for_odeint_is_refused():
    with pytest.raises(fracx.InputError, match="Swap its first two"):
        fracx.Model.from_function(lambda y, t: -y, initial={"x": 1})


def test_a_compiled_function_that_raises_says_what(capsys):
    def late(t, y, k):
        if k == 2 and t > 1:
            raise ValueError("out of range")
        return [-y[int(t) if k == 1 else 0]]

    model = fracx.Model.from_function(late, params={"k": 0}, initial={"x": 1})
    run = fracx.run(model, order=0.9, t_end=2, params={"k": [0, 1, 2]}, analyses=[])
    assert list(run["solution"]["status"].values) == ["ok", "failed", "undefined"]
    show(run)
    text = " ".join(capsys.readouterr().out.split())
    assert "IndexError" in text
    assert "raised a ValueError" in text


def test_sliding_in_a_function_is_told_to_smooth_the_jump(capsys):
    model = fracx.Model.from_function(lambda t, y: [1.0 if y[0] < 1 else -1.0], initial={"x": 0})
    show(fracx.run(model, order=0.9, t_end=3, analyses=[]))
    text = " ".join(capsys.readouterr().out.split())
    assert "stalled" in text
    assert "tanh((x - c)/1e-6)" in text
