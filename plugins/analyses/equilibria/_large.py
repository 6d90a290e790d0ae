"""A bounded search in a model of many states: a few starts, with sparse linear algebra.

The Jacobian's columns that share no row are differenced together (Curtis, Powell and Reid 1974), so
a step of a sparse model costs a few evaluations of f and one sparse factorisation.
"""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from fracx.plugin import FloatArray, Member

from .._algebra.budget import Budget, OverBudget
from .._stability import NEGLIGIBLE, ComplexArray
from ._survey import LARGE, Equilibrium, Survey, equilibria_from, in_order

# The budget of the search, in entries of the Jacobian and of its factors: a few seconds' worth. An
# entry of the factors counts once more for so many in its row, as elimination passes over them.
_WORK, _ENTRIES_PER_PASS = 2e7, 50
# All eigenvalues of an equilibrium cost the cube of the states. This is the budget for them all.
_DENSE_WORK = 4e9
# Beyond that, so many eigenvalues are looked for, in so many of ARPACK's restarts. They are those
# nearest to a point so many times further right than the smallest are from 0.
_SOUGHT, _RESTARTS, _RIGHTWARD = 12, 100, 4
# The starts are these multiples of the initial values. They are empirical, as the next two are.
_MULTIPLES = (1, 0, 0.1, 10)
_ITERATIONS, _HALVINGS = 60, 6
# The reciprocal of the pseudo-time step shrinks by this factor, and is 0 after half the iterations.
_SHIFT_DECAY = 0.5
# A step that would leave the domain divides the distance to the boundary by this instead.
_APPROACH = 16
# The step of a forward difference, √ε. Newton's method has converged after a relative step below
# the second number, and a state below the third share of its typical size is 0.
_STEP, _CONVERGED, _VANISHED = 1.5e-8, 1e-11, 1e-13
# f is zero if it is below this share of its terms; two zeros that agree to the second are one.
_ON_A_ZERO, _SAME = 1e-10, 1e-7
# A slope that changes by this share of the largest over so short a relative step has a kink.
_KINK, _KINK_STEP = 1e-3, 1e-7


def survey(member: Member, initial: Sequence[float]) -> Survey:
    """Return what a few starts lead to. `initial` is the first, and sets the states' scales."""
    start, tried = np.array(initial), 0
    zeros: list[FloatArray] = []
    starts = [(multiple * start, shifted) for multiple in _MULTIPLES for shifted in (False, True)]
    with np.errstate(all="ignore"):
        newton = _Newton(member, start)
        try:
            for point, shifted in starts:
                zero, tried = newton.zero(point, shifted), tried + 1
                close = _SAME * newton.typical
                if zero is not None and not any(np.allclose(zero, z, _SAME, close) for z in zeros):
                    zeros.append(zero)
        except OverBudget:
            pass
        whole = int(_DENSE_WORK / len(start) ** 3)
        found = [newton.equilibrium(zero, k < whole) for k, zero in enumerate(zeros)]
    remark = (
        f"The model has over {LARGE} states, so there was no exact algebra and no search of the "
        f"domain or its faces. Newton's method ran from {tried} starts, at multiples of the "
        "initial values. Equilibria are likely to be missing, and a continuum would go unseen."
    )
    if len(zeros) > whole:
        remark += (
            f" For {len(zeros) - whole} of those found, only {_SOUGHT} eigenvalues "
            "were sought. They can show instability; otherwise stability is undefined."
        )
    return Survey("heuristic", in_order(found), remark)


class _Newton:
    def __init__(self, member: Member, initial: FloatArray) -> None:
        model, sizes = member.model, np.abs(initial)
        self.member, self.budget = member, Budget(_WORK)
        self.low, self.high = np.array([model.domain[state] for state in model.states], float).T
        self.typical = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)
        # Slopes that are zero at an arbitrary point are taken to be so everywhere. If one is not,
        # the iteration is slower, and its end is still tested on f itself.
        anywhere = initial + self.typical * np.random.RandomState(0).uniform(0.1, 0.2, len(sizes))
        pattern = sparse.csc_array(member.jacobian(np.clip(anywhere, self.low, self.high)) != 0)
        self.rows, self.columns = pattern.nonzero()
        self.groups = _groups(pattern)

    def _slopes(self, point: FloatArray, rate: FloatArray) -> Any:
        count, size = self.groups.max() + 1, len(point)
        self.budget.spend(len(self.rows) + count * (size + len(self.rows) / _ENTRIES_PER_PASS))
        steps = _STEP * np.maximum(
            np.abs(point), _STEP * self.typical + (point == 0) * self.typical
        )
        steps = np.where(point + steps > self.high, -steps, steps)
        rises = self.member.rhs(point + steps * (self.groups == np.arange(count)[:, None])) - rate
        entries = rises[self.groups[self.columns], self.rows] / steps[self.columns]
        return sparse.csc_array((entries, (self.rows, self.columns)), shape=(size, size))

    def zero(self, point: FloatArray, shifted: bool) -> FloatArray | None:
        """Iterate from a point: if `shifted`, by implicit Euler steps of growing length first."""
        point, shift, size = np.clip(point, self.low, self.high), 0.0, len(point)
        rate = self.member.rhs(point)
        for iteration in range(_ITERATIONS):
            if not rate.any():
                return point
            slopes = self._slopes(point, rate)
            if shifted and not iteration:
                shift = 2 * np.abs(rate / self.typical).max()
            shift = shift * _SHIFT_DECAY if iteration < _ITERATIONS // 2 else 0.0
            try:
                factors = linalg.splu(shift * sparse.eye_array(size, format="csc") - slopes)
            except RuntimeError:  # It is singular, or has no value.
                return None
            self.budget.spend(factors.nnz * (1 + factors.nnz / size / _ENTRIES_PER_PASS))
            step = factors.solve(rate)
            if not shift and (np.abs(step) <= _CONVERGED * (np.abs(point) + self.typical)).all():
                return self._if_zero(np.clip(point + step, self.low, self.high), slopes)
            # The merit is the next step's length, which no scaling of the equations changes.
            before = np.linalg.norm(step / self.typical)
            for halvings in range(_HALVINGS):
                trial = self._inside(point, step / 2**halvings)
                rate = self.member.rhs(trial)
                if np.linalg.norm(factors.solve(rate) / self.typical) < (
                    np.inf if shift else before
                ):
                    break
            point = trial
        return None

    def _inside(self, point: FloatArray, step: FloatArray) -> FloatArray:
        moved = point + step
        for face, beyond in ((self.low, moved < self.low), (self.high, moved > self.high)):
            moved = np.where(beyond, face + (point - face) / _APPROACH, moved)
        return moved

    def _if_zero(self, point: FloatArray, slopes: Any) -> FloatArray | None:
        """Return the point, on the faces that it has all but reached, if f is zero there."""
        for trial in (np.where(np.abs(point) < _VANISHED * self.typical, 0.0, point), point):
            if (np.abs(self.member.rhs(trial)) <= _ON_A_ZERO * (abs(slopes) @ np.abs(trial))).all():
                return trial
        return None

    def equilibrium(self, point: FloatArray, whole: bool) -> Equilibrium:
        """Return a zero with all its eigenvalues, or else with some and then NaN."""
        jacobian, values = sparse.csc_array(self.member.jacobian(point)), np.empty(0, complex)
        smooth = np.isfinite(jacobian.data).all()
        for side in (-1, 1):
            step = side * _KINK_STEP * self.typical * np.linspace(1, 0.6, len(point))
            near = sparse.csc_array(
                self.member.jacobian(np.clip(point + step, self.low, self.high))
            )
            smooth &= abs(near - jacobian).max() <= _KINK * abs(jacobian).max()
        if smooth:
            values = np.linalg.eigvals(jacobian.toarray()) + 0j if whole else _rightmost(jacobian)
            values[np.abs(values) <= NEGLIGIBLE * len(point) * abs(jacobian).max()] = 0
        known = values if len(values) else np.array([complex(np.nan, np.nan)])
        unstored = np.broadcast_to(np.nan, (1, *jacobian.shape))
        found = equilibria_from(point[None], unstored, known[None])[0]
        unknown = np.full(len(point) - len(known), complex(np.nan, np.nan))
        return found._replace(eigenvalues=np.append(found.eigenvalues, unknown), partial=not whole)


def _groups(pattern: Any) -> Any:
    """Return a group for each column, such that the columns of a group share no row."""
    taken = np.zeros((pattern.shape[0], 1), bool)
    groups = np.zeros(pattern.shape[1], int)
    for column in range(len(groups)):
        rows = pattern.indices[pattern.indptr[column] : pattern.indptr[column + 1]]
        if (busy := taken[rows].any(axis=0)).all():
            taken, busy = np.hstack([taken, np.zeros_like(taken)]), np.append(busy, False)
        groups[column] = busy.argmin()
        taken[rows, groups[column]] = True
    return groups


def _rightmost(jacobian: Any) -> ComplexArray:
    """Return some eigenvalues, by shift and invert: those nearest to a point right of 0."""
    start = np.random.RandomState(0).standard_normal(jacobian.shape[0])
    keys = {"v0": start, "maxiter": _RESTARTS, "return_eigenvectors": False}
    values = np.empty(0, complex)
    # The first pass finds the scale. If the second fails, its values stand.
    with contextlib.suppress(RuntimeError):
        for _ in range(2):
            shift = _RIGHTWARD * np.abs(values).max(initial=0)
            values = linalg.eigs(jacobian, _SOUGHT, sigma=shift, **keys)
    return values
