"""Fit one member: the search, the fit at order 1, the errors, and the verdict on the order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fracx.plugin import FloatArray, adaptive_solver

from ._bands import band
from ._descent import Minimum, best_of, is_as_low, polish
from ._noise import NegativeBinomial, Poisson, rms
from ._problem import Problem
from ._profile import Profile
from ._search import search
from ._uncertainty import uncertainty

# A profile may come upon a lower minimum, from which the fit then starts again. If that happens
# this many times running, the search was far from complete, and is reported as not converged.
_RESTARTS = 3
# The solver's error is measured against a solve a thousand times tighter than the default one.
_PRECISE_RTOL = 1e-12
# Another minimum is a rival if some value lies this many standard errors from its estimate. That is
# well outside the interval, of about two, so it is not the same valley seen from its side.
_RIVAL_DISTANCE = 5


def estimate(problem: Problem, starts: int, seed: int, curve_times: FloatArray) -> dict[str, Any]:
    """Return the variables of the group `fit`."""
    nothing = np.zeros(len(problem.names), bool)
    minima = search(problem, problem.start, nothing, starts, seed)
    integer = _integer_fit(problem, minima[0], starts, seed) if problem.is_order.any() else None
    if integer and integer.rss < minima[0].rss and _is_allowed(problem, integer):
        minima.insert(0, best_of([integer, polish(problem, integer.values, nothing)]))
    if not np.isfinite(minima[0].rss):
        raise RuntimeError(
            f"none of {starts} starts gave {'positive ' * problem.is_positive}curves up to the "
            f"last observation, at t = {problem.member.times[-1]:g}. Start from other values, "
            "and check that the data's time is in the model's unit."
        )
    for _ in range(_RESTARTS):
        result, lowest = _describe(problem, minima, integer, curve_times)
        if is_as_low(problem, minima[0].rss, lowest.rss):
            break
        minima.insert(0, best_of([lowest, polish(problem, lowest.values, nothing)]))
    else:
        minima[0] = minima[0]._replace(converged=False)
        result, _ = _describe(problem, minima, integer, curve_times)
    best, data = minima[0], problem.data
    if integer and np.isfinite(integer.rss):
        result["curve_integer"] = problem.curves(integer.values, curve_times)
    return {
        **result,
        "start": problem.start,
        "observation_time": data.times,
        "observed": data.values,
        **_at_the_data(problem, best.values),
    }


def _at_the_data(problem: Problem, values: FloatArray) -> dict[str, FloatArray]:
    """Return the fitted values, their standardised residuals, and each series' dispersion."""
    fitted, present = problem.curves(values, problem.data.times), np.isfinite(problem.data.values)
    noise, residual = problem.noise.tuned(fitted[present]), np.full(fitted.shape, np.nan)
    residual[present] = -noise.as_normal(fitted[present]).residuals(fitted[present])
    result = {"fitted": fitted, "scaled_residual": residual}
    if isinstance(noise, NegativeBinomial):
        result["count_dispersion"] = noise.dispersion[np.unique(noise.series, return_index=True)[1]]
    return result


def _integer_fit(problem: Problem, free: Minimum, starts: int, seed: int) -> Minimum:
    """Return the best fit with the free orders at 1. It gets a search of its own, to be fair."""
    held = problem.is_order
    searched = search(problem, np.where(held, 1.0, problem.start), held, starts, seed)[0]
    nearby = polish(problem, np.where(held, 1.0, free.values), held)
    return searched if is_as_low(problem, searched.rss, nearby.rss) else nearby


def _is_allowed(problem: Problem, minimum: Minimum) -> bool:
    return bool((minimum.values == problem.inside(minimum.values)).all())


def _describe(
    problem: Problem, minima: Sequence[Minimum], integer: Minimum | None, curve_times: FloatArray
) -> tuple[dict[str, Any], Minimum]:
    """Return what is known of the first minimum, and the lowest point that was met on the way."""
    best = minima[0]
    problem, _ = problem.centred_on(best.values).tuned(best.values)
    noise, unknowns, modelled = (
        problem.noise,
        len(problem.names),
        problem.modelled(best.values[None])[0],
    )
    error, spare = _solver_error(problem, best.values), problem.size - unknowns
    # Data without noise leave residuals that are the solver's, and those prove nothing.
    misfit = max(best.rss, problem.round_off + problem.size * np.nan_to_num(error) ** 2)
    variance, rise = noise.variance(misfit, spare), noise.significant_rise(misfit, spare)
    quantile = noise.quantile(spare)
    errors = uncertainty(problem.with_noise(noise.as_normal(modelled)), best.values, variance)
    stderr, edges = errors.stderr, band(problem, best.values, curve_times, errors, quantile)
    low, high = (problem.inside(best.values + sign * quantile * stderr) for sign in (-1, 1))
    nodes: dict[int, list[Minimum]] = {}
    # Counts often fix one combination of the values so well that the others lie along a curved
    # ridge, where estimate ± quantile·stderr is too short.
    profiled = problem.is_order | (isinstance(noise, Poisson) & np.isfinite(stderr))
    for j in map(int, np.flatnonzero(profiled)):
        known = [integer] if integer and _is_allowed(problem, integer) else []
        profile = Profile(problem, j, [*minima, *known], rise)
        if known and problem.is_order[j] and problem.is_order.sum() == 1:
            profile.add(known[0])
        low[j], high[j] = profile.interval(stderr[j])
        nodes[j] = [node for _, node in sorted(profile.nodes.items()) if np.isfinite(node.rss)]
    at_bound = [best.values == problem.low, best.values == problem.high]
    result = {
        "estimate": best.values,
        "stderr": stderr,
        "low": low,
        "high": high,
        "bound": np.select(at_bound, ["lower", "upper"], ""),
        "identifiability": errors.identifiability,
        "confounded": errors.confounded,
        "rival": _rival(minima, stderr, rise),
        "rss": best.rss,
        "log_likelihood": noise.log_likelihood(max(best.rss, problem.round_off)),
        "aic": noise.aic(max(best.rss, problem.round_off), unknowns),
        "curve": edges[1],
        "band": edges,
        "converged": best.converged,
        "hits": sum(is_as_low(problem, minimum.rss, best.rss) for minimum in minima),
        "solver_error": error,
    }
    if integer:
        orders = int(problem.is_order.sum())
        result |= _profiles({j: nodes[j] for j in nodes if problem.is_order[j]}, unknowns) | {
            "profile_limit": best.rss + rise
        }
        if np.isfinite(integer.rss):
            result["estimate_integer"], result["rss_integer"] = integer.values, integer.rss
            result["aic_integer"] = noise.aic(
                max(integer.rss, problem.round_off), unknowns - orders
            )
        # The test of all free orders. For one order, it asks whether the interval excludes 1.
        needed = noise.significant_rise(misfit, spare, orders)
        understated = noise.excess(modelled, unknowns) > 1
        result["fractional"] = _verdict(problem, result, integer, needed, error, understated)
    return result, best_of([best, *(node for found in nodes.values() for node in found)])


def _verdict(
    problem: Problem,
    result: dict[str, Any],
    integer: Minimum,
    needed: float,
    error: float,
    understated: bool,
) -> str:
    """Say whether the data support a fractional order: both AIC and the test must prefer it.

    A descent cut short, a solver's error, or noise that is `understated` may be all that sets the
    two fits apart.
    """
    if not (np.isfinite(integer.rss) and np.isfinite(error)):
        return "undecided"
    gain = integer.rss - result["rss"]
    if gain <= needed or result["aic"] >= result["aic_integer"]:
        return "unsupported" if result["converged"] else "undecided"
    # By the triangle inequality, the solver's error moves √rss by no more than its own norm.
    slack = np.sqrt(problem.size) * (error + _solver_error(problem, integer.values))
    certain = np.sqrt(integer.rss) - np.sqrt(result["rss"] + needed) > slack
    return "supported" if certain and integer.converged and not understated else "undecided"


def _solver_error(problem: Problem, values: FloatArray) -> float:
    """Return how far the run's solver is from a precise one, in root mean square residual."""
    max_step = getattr(problem.member.solver, "max_step", None)
    precise = problem.solved_by(adaptive_solver(rtol=_PRECISE_RTOL, max_step=max_step))
    return rms(problem.residual(values) - precise.residual(values))


def _rival(minima: Sequence[Minimum], stderr: FloatArray, rise: float) -> FloatArray:
    """Return a minimum that fits about as well and lies far outside the errors; else NaN."""
    best = minima[0]
    for other in minima[1:]:
        apart = (np.abs(other.values - best.values) > _RIVAL_DISTANCE * stderr).any()
        if other.converged and other.rss <= best.rss + rise and apart:
            return other.values
    return np.full(len(stderr), np.nan)


def _profiles(nodes: dict[int, list[Minimum]], unknowns: int) -> dict[str, FloatArray]:
    orders, rss = np.full((2, unknowns, max(map(len, nodes.values()))), np.nan)
    for j, found in nodes.items():
        orders[j, : len(found)] = [node.values[j] for node in found]
        rss[j, : len(found)] = [node.rss for node in found]
    return {"profile_order": orders, "profile_rss": rss}
