"""Find the least sum of squares: trust-region descents from many seeded starts.

An oscillating model has a local minimum for each way of slipping a cycle against the data. So
most descents first fit the earliest data alone, where no cycle has yet been slipped, and then
follow that minimum as later data are added.
"""

import timeit
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fracx.plugin import FloatArray

from ._descent import ROUGH, STAGE, STAGE_RTOL, Mask, Minimum, descend, is_as_low, polish
from ._problem import Problem

T = TypeVar("T")


# The shares of the data's times in the stages. Each doubles the last, so the phase that one stage
# has fitted is seldom a cycle off by the end of the next. Fewer times than the least show no curve.
_STAGE_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_FEWEST_STAGE_TIMES = 4
# Early data leave some values open, so a stage has a ridge (Tikhonov) penalty on its step. Moving
# a value by a factor of e costs as much as one residual of this share of the data's size.
_RIDGE = 0.05
# How the starts are drawn. These are empirical: wider draws find more distant minima, and more of
# them are wasted. Values lie within a factor of the user's; orders within a share of their range,
# counted down from the top, since fitted orders are seldom small.
_NEAR_FACTOR, _WIDE_FACTOR = 3.0, 30.0
_NEAR_ORDER_SHARE, _WIDE_ORDER_SHARE = 0.5, 0.8
_WIDE_EVERY = 3
# Bounds further apart than this ratio are sampled evenly in the logarithm.
_LOG_UNIFORM_RATIO = 10
# One start in this many fits all the data at once. The others begin at successive stages.
_ROUTES = 4
# A start that can't be solved is drawn again. Where half of all draws fail, 1 start in 256 is lost.
_MOST_DRAWS = 8
# Each wave of starts multiplies their number by this: few waves, so that threads seldom wait.
_WAVE_GROWTH = 6
# A solve of fewer seconds spends most of them in Python, where threads only hinder each other.
_WORTH_THREADS = 5e-4


def search(
    problem: Problem, first: FloatArray, held: Mask, starts: int, seed: int
) -> list[Minimum]:
    """Return the minimum below each start, best first. The best one is polished.

    Start number i depends on the seed and on i alone, and the starts go in fixed waves, each of
    which knows the minima of those before. So threads do not change the result.
    """
    stages = _stages(problem.loosened(STAGE_RTOL))
    minima: list[Minimum] = []

    def attempt(number: int, known: Sequence[Minimum]) -> Minimum:
        random = np.random.default_rng([seed, number])
        route = [] if number % _ROUTES == 0 else stages[number % _ROUTES - 1 :] or stages[-1:]
        for _ in range(_MOST_DRAWS):
            values = first if number == 0 else _draw(problem, first, held, number, random)
            if number == 0 or np.isfinite((route or [problem])[0].residual(values)).all():
                break
        for stage in route:
            values = descend(stage, values, held, STAGE, _RIDGE).values
        return descend(problem, values, held, ROUGH, known=known)

    minima.append(attempt(0, ()))
    count = 1 if held.all() else starts
    workers = _useful_workers(problem, minima[0].values) if count > 1 else 1
    while len(minima) < count:
        wave = range(len(minima), min(count, _WAVE_GROWTH * len(minima)))
        minima += in_threads(partial(attempt, known=tuple(minima)), wave, workers)
    least = min(minimum.rss for minimum in minima)
    if np.isfinite(least):
        # Of equal minima that of the user's start wins, or else the one nearest to that start.
        equal = [i for i, minimum in enumerate(minima) if is_as_low(problem, minimum.rss, least)]
        z = problem.coordinates.of(np.array([first, *(minima[i].values for i in equal)]))
        best = equal[0] and equal[np.linalg.norm(z[1:] - z[0], axis=1).argmin()]
        minima[best] = polish(problem, minima[best].values, held)
        minima.insert(0, minima.pop(best))
    return [minima[0], *sorted(minima[1:], key=lambda minimum: minimum.rss)]


def _useful_workers(problem: Problem, values: FloatArray) -> int:
    if problem.workers <= 1:
        return 1
    seconds = min(timeit.repeat(partial(problem.residual, values), repeat=2, number=1))
    return problem.workers if seconds > _WORTH_THREADS else 1


def _stages(problem: Problem) -> list[Problem]:
    """Return ever longer parts of the data, each with enough times to show a trend."""
    times = problem.member.times
    counts = sorted({max(_FEWEST_STAGE_TIMES, round(part * len(times))) for part in _STAGE_SHARES})
    return [problem.until(times[count - 1]) for count in counts if count < len(times)]


def _draw(
    problem: Problem, first: FloatArray, held: Mask, number: int, random: np.random.Generator
) -> FloatArray:
    """Return a start: near the first, or for some, far from it or anywhere within the bounds.

    Start 1 keeps the user's values. Initial values come from the data where those show them.
    """
    wide = number % _WIDE_EVERY == 0
    factors = (_WIDE_FACTOR if wide else _NEAR_FACTOR) ** random.uniform(-1, 1, len(first))
    shares, signs = random.random(len(first)), random.choice([-1.0, 1.0], len(first))
    signs = np.where(problem.low == 0, 1.0, np.where(problem.high == 0, -1.0, signs))
    values = np.where(first == 0, signs * problem.coordinates.width, first) * factors
    outside = values != problem.inside(values)
    values = np.where(outside, values / factors**2, values)
    for j in np.flatnonzero(np.isfinite(problem.high - problem.low)).tolist():
        low, high = problem.low[j], problem.high[j]
        if problem.is_order[j] and high > 1:
            near = first[j] + _NEAR_ORDER_SHARE * (shares[j] - 0.5)
            values[j] = high - (high - low) * shares[j] * _WIDE_ORDER_SHARE if wide else near
        elif problem.is_order[j]:
            power, reach = (1, _WIDE_ORDER_SHARE) if wide else (2, _NEAR_ORDER_SHARE)
            values[j] = high - (high - low) * shares[j] ** power * reach
        elif wide:
            by_factor = low > 0 and high > _LOG_UNIFORM_RATIO * low
            values[j] = (
                low * (high / low) ** shares[j] if by_factor else low + (high - low) * shares[j]
            )
    values = first.copy() if number == 1 else values
    for j, observed in problem.observed_initials():
        if observed[0] and problem.low[j] < observed[0] < problem.high[j]:
            values[j] = observed[0]
    return np.where(held, first, problem.inside(values))


def in_threads(function: Callable[[Any], T], items: Iterable[Any], workers: int) -> list[T]:
    if workers <= 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
