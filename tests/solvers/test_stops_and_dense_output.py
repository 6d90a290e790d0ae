"""Landing on given times, and reading the past, against exact solutions."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.special import gamma

import fracx
from fracx.kernels import LANES, kernel, pointer
from fracx_plugins.solvers._lanes import aligned
from fracx_plugins.solvers._memory import buffers
from fracx_plugins.solvers._outcome import to_solutions
from fracx_plugins.solvers.collocation import _dense, _driver
from fracx_plugins.solvers.collocation._kernel import Settings, view_rule
from fracx_plugins.solvers.collocation._radau import tables
from fracx_plugins.solvers.collocation._stops import tabulate_stops
from fracx_plugins.solvers.collocation._workspace import Work

ORDERS = [0.1, 0.5, 0.9, 1]


def solve(equations, order, stops=lambda q: (), span=0.0, t_end=10, max_step=math.inf):
    """Return the result, and what the driver left. `stops` gives a member's from its order."""
    left = []

    @dataclass(frozen=True)
    class Stopping(fracx.Solver):
        name = "stopping"

        def solve_block(self, block):
            table = tabulate_stops([stops(q) for q in block.order[:, 0]], block.times[-1])
            settings = Settings(1e-10, 0.0, max_step, math.inf)
            left.append(_driver.solve(block, settings, table, np.full(len(block), span)))
            return to_solutions(left[-1].output)

    model = fracx.Model(equations, initial=dict.fromkeys(equations, 1))
    result = fracx.solve(model, order=order, t_end=t_end, solver=Stopping())
    assert (result.status == "ok").all()
    return result, max(left, key=lambda solved: len(solved.problem.initial))


@kernel
def read(field, rule, memory, offsets, out):
    base, ring = aligned(pointer(memory.space, 0)), memory.ring
    view = view_rule(pointer(rule, 0), 0)
    work = Work(field, base, view, 0.0, 0.0, *buffers(base, memory.starts.work))
    dense = _dense.Dense(pointer(ring, 0), ring.shape[0], ring.shape[1], 0.0)
    for i in range(field.size):
        for j in range(LANES):
            out[i, j] = _dense.look_up(work, dense, memory.controls[-1], i, 0.0, offsets[j], 0)[0]


def past(solved, times):
    out = np.empty((solved.problem.field.size, LANES))
    read(solved.problem.field, tables().rule, solved.memory, np.array(times, float), out)
    return out


def relaxation(t, q, rate=1):
    return mittag_leffler(-rate * np.asarray(t, float) ** q, q, 1).real


def kept_starts(solved):
    steps = solved.memory.ring[: solved.memory.controls["kept"][-1], :3]
    return steps[:, 0]


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("rate", [1, 1e6])
def test_stops_are_landed_on_and_do_not_change_the_answer(q, singular, rate):
    random = np.random.default_rng(0).uniform(0, 10, 30)
    times = [*random, 1e-30, 1e-9, 2, np.nextafter(2, 3), 2 + 1e-12, 5, 10 - 1e-9]
    stops = [(t, singular) for t in times]
    result, solved = solve({"y": f"-{rate}*y"}, q, lambda _: stops, span=10.0)
    exact = relaxation(result.time, q, rate)
    np.testing.assert_allclose(result.trajectory[:, 0], exact, rtol=1e-9, atol=1e-13)
    assert set(times) <= set(kept_starts(solved))


@pytest.mark.parametrize("q", ORDERS)
def test_a_jump_at_a_singular_stop(q):
    result, _ = solve({"y": "heaviside(t - 2.345)"}, q, lambda _: [(2.345, True)])
    exact = 1 + np.maximum(result.time - 2.345, 0) ** q / gamma(1 + q)
    np.testing.assert_allclose(result.trajectory[:, 0], exact, rtol=1e-10)


def test_stops_are_sorted_merged_and_end_at_t_end():
    table = tabulate_stops(
        [[(3.3, True), (1.1, False), (3.3, False), (0, True), (12, True)], []], 10
    )
    assert table.tolist() == [[(1.1, False), (3.3, True), (10, False)], [(10, False)] * 3]


def test_each_member_has_its_own_stops_and_a_ring_that_grows_changes_nothing():
    def stops(q):
        return [(t, q > 0.5) for t in np.arange(0, 10, 5 * q)]

    orders = np.linspace(0.2, 1, 40)
    together, solved = solve({"y": "-y"}, orders, stops, span=10.0)
    assert len(solved.problem.initial) > 1
    for k, q in enumerate(orders):
        alone, solved = solve({"y": "-y"}, q, stops)
        np.testing.assert_array_equal(together.trajectory[k], alone.trajectory)
        assert solved.memory.ring.size == 0


@pytest.mark.parametrize("q", ORDERS)
def test_the_past_is_read_within_the_span(q):
    equations, times = {"x": "-x", "y": "-2*y"}, [10, 0, 1e-6, 3.3, 0.01, 7, 7.01, 9.99]
    _, solved = solve(equations, q, lambda _: [(3.3, True)], span=10.0)
    exact = [relaxation(times, q), relaxation(times, q, 2)]
    np.testing.assert_allclose(past(solved, times), exact, rtol=1e-9)
    _, solved = solve(equations, q, span=2.0, max_step=0.01)
    times = [8, 8.5, 9.123, 10, 7.9, 1, -1, 10.1]
    found = past(solved, times)[0]
    np.testing.assert_allclose(found[:4], relaxation(times[:4], q), rtol=1e-9)
    assert np.isnan(found[4:]).all()


def test_memory_follows_the_span_and_not_the_end():
    def rows(span, t_end):
        return len(solve({"y": "cos(t)"}, 1, span=span, t_end=t_end, max_step=0.01)[1].memory.ring)

    assert rows(2.0, 10) == rows(2.0, 1000) < rows(20.0, 1000)
