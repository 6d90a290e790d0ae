"""Draw the samples, solve them in blocks, and keep count of those that fail."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from fracx import InputError
from fracx.plugin import Block, FloatArray, Member, adaptive_solver

from ._indices import GROUPS, prcc, sobol
from ._output import OfSolution, Output

# With fewer rows to a factor, its PRCC rests on too few degrees of freedom.
_FEWEST_ROWS, _ROWS_PER_FACTOR = 64, 4
# A block has so many members, or fewer if their trajectories would hold more values than this.
_BLOCK, _BLOCK_VALUES = 256, 2_000_000
# The bands come from the first trajectories that fit in so many values, which is 200 MB.
_BAND_VALUES = 25_000_000
# So many samples are solved again, precisely and at twice the times, to measure the output's error.
_CHECKED, _PRECISE = 8, 1e-11
# An error of this share of the output's standard deviation can show in an index's second digit.
_NOTICEABLE = 0.02
# An output that varies by less than this share of itself is constant but for round-off.
_CONSTANT = 1e-12

_INDICES = ("prcc", "sobol_first", "sobol_total")


class _Part(NamedTuple):
    outputs: FloatArray
    failures: list[str]
    """A reason to each sample that failed."""
    paths: list[FloatArray]
    cut_short: int


def design(ends: FloatArray, samples: int, seed: int) -> tuple[FloatArray, NDArray[np.integer]]:
    """Return points of shape (row, factors + 2, factor), and each row's group.

    The rows are a power of two of a scrambled Sobol sequence's points. With a count between two
    powers, the error of Ishigami's indices is larger than with the lower one.
    """
    count = len(ends)
    rows = max(math.ceil(samples / (count + 2)), _FEWEST_ROWS, _ROWS_PER_FACTOR * count)
    unit = qmc.Sobol(2 * count, seed=seed).random_base2((rows - 1).bit_length())
    a, b = (qmc.scale(half, *ends.T)[:, None] for half in np.hsplit(unit, 2))
    points = np.concatenate([a, b, np.where(np.eye(count, dtype=bool), b, a)], axis=1)
    return points, np.arange(len(unit)) * GROUPS // len(unit)


def study(
    member: Member,
    ranges: Mapping[str, tuple[float, float]],
    output: Output,
    samples: int,
    seed: int,
    quantiles: Sequence[float],
) -> dict[str, Any]:
    names = list(ranges)
    points, groups = design(np.array(list(ranges.values()), float), samples, seed)
    flat, width = points.reshape(-1, len(names)), points.shape[1]
    each = len(member.times) * len(member.initial)
    row, column = np.divmod(np.arange(len(flat)), width)
    in_band = (column < 2) & (row < max(_BAND_VALUES // (2 * each), _FEWEST_ROWS))
    size = min(max(_BLOCK_VALUES // each, 1), _BLOCK)

    def solve(first: int) -> _Part:
        members = _members(member, names, flat[first : first + size])
        return _solve(members, output, in_band[first : first + size].tolist())

    starts = range(0, len(flat), size)
    if member.workers > 1:
        pool = ThreadPoolExecutor(member.workers)
        try:
            parts = list(pool.map(solve, starts))
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        parts = [solve(first) for first in starts]

    outputs = np.concatenate([part.outputs for part in parts]).reshape(-1, width)
    failures = Counter(reason for part in parts for reason in part.failures)
    result: dict[str, Any] = {
        "sample_location": flat,
        "sample_output": outputs.ravel(),
        "failed_samples": failures.total(),
    }
    remarks = [_failed(failures, len(flat))] if failures else []
    if cut_short := sum(part.cut_short for part in parts):
        remarks.append(
            f"In {cut_short:,} samples the peak is at the last time, and may be later: raise t_end."
        )
    if paths := [path for part in parts for path in part.paths]:
        result["band"] = np.quantile(np.array(paths), quantiles, axis=0, overwrite_input=True)
    if (valid := outputs[np.isfinite(outputs)]).size:
        result["output_band"] = np.quantile(valid, quantiles)
        if np.ptp(valid) <= _CONSTANT * np.abs(valid).max():
            remarks.append("The output does not vary over these ranges, so it has no indices.")
        else:
            keys = [name + twin for name in _INDICES for twin in ("", "_error")]
            found = [*prcc(points, outputs, groups), *sobol(outputs, groups)]
            result |= dict(zip(keys, found, strict=True))
            if isinstance(output, OfSolution):
                error = _error(member, names, points[:, 0], outputs[:, 0], output)
                result["solver_error"] = error
                if error > _NOTICEABLE * valid.std():
                    remarks.append(
                        f"The output's numerical error, about {error:.2g}, is not small beside its "
                        f"standard deviation of {valid.std():.2g}, so the indices partly measure "
                        "it. Use a finer solver, or more output times."
                    )
    return result | {"remark": " ".join(remarks)}


def _members(member: Member, names: Sequence[str], points: FloatArray) -> list[Member]:
    return [member.replace(dict(zip(names, point, strict=True))) for point in points.tolist()]


def _solve(members: list[Member], output: Output, in_band: Sequence[bool]) -> _Part:
    # A lag that is a formula in several factors can be negative inside their ranges.
    posed = [k for k, m in enumerate(members) if not m.model.delays or (m.lags >= 0).all()]
    reasons = dict.fromkeys(set(range(len(members))) - set(posed), "a lag is negative")
    outputs, paths, cut_short = np.full(len(members), np.nan), [], 0
    if wanted := [k for k in posed if in_band[k] or isinstance(output, OfSolution)]:
        for k, solution in zip(wanted, Block([members[k] for k in wanted]).solutions, strict=True):
            if solution.status != "ok":
                reasons[k] = f"the solution's status is '{solution.status}'"
            elif in_band[k]:
                # A view would keep its whole block in memory.
                paths.append(solution.trajectory.copy())
    if posed:
        outputs[posed], why, cut_short = output.measure([members[k] for k in posed])
        for k, reason in zip(posed, why, strict=True):
            if not np.isfinite(outputs[k]):
                reasons.setdefault(k, reason)
    return _Part(outputs, [reasons[k] for k in sorted(reasons)], paths, cut_short)


def _failed(failures: Counter[str], count: int) -> str:
    reasons = "; ".join(f"in {n:,} {reason}" for reason, n in failures.most_common())
    return (
        f"{failures.total():,} of {count:,} samples failed: {reasons}. The indices and bands come "
        "from the others, so they are biased. Narrow the ranges; `sample_location` has the samples."
    )


def _error(
    member: Member,
    names: Sequence[str],
    points: FloatArray,
    outputs: FloatArray,
    output: OfSolution,
) -> float:
    """Return the root mean square of the output's error in a few samples; NaN if unknown."""
    chosen, times = np.flatnonzero(np.isfinite(outputs))[:_CHECKED], member.times
    if not len(chosen):
        return math.nan
    finer = np.union1d(times, (times[1:] + times[:-1]) / 2)
    precise = member.replace(times=finer, solver=adaptive_solver(rtol=_PRECISE))
    try:
        again = _solve(_members(precise, names, points[chosen]), output, [False] * len(chosen))
    except InputError:
        return math.nan
    gaps = (again.outputs - outputs[chosen])[np.isfinite(again.outputs)]
    return float(np.sqrt(np.mean(gaps**2))) if len(gaps) else math.nan
