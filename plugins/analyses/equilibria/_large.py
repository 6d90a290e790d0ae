"""A bounded search in a model of many states: a few starts, with sparse linear algebra."""

import contextlib
from collections.abc import Sequence

import numpy as np
from scipy.sparse import linalg

from fracx.plugin import Block, FloatArray, Member

from .._algebra.budget import Budget, OverBudget
from .._stability import NEGLIGIBLE, ComplexArray
from ._bordered import Bordered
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
# Newton's method has converged after a relative step below this, and a state below the second share
# of its typical size is 0.
_CONVERGED, _VANISHED = 1e-11, 1e-13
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
        self.member, self.block, self.budget = member, Block([member]), Budget(_WORK)
        self.low, self.high = np.array([model.domain[state] for state in model.states], float).T
        self.typical = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)

    def _slopes(self, point: FloatArray) -> Bordered:
        """Return the Jacobian for a step. An infinite slope, as of a root at 0, is left out."""
        slopes = Bordered(self.block, point)
        differenced = 0 if self.block.field.pattern else len(point) ** 2 / _ENTRIES_PER_PASS
        self.budget.spend(slopes.entries.nnz + len(point) + differenced)
        np.nan_to_num(slopes.entries.data, copy=False, posinf=0, neginf=0)
        return slopes

    def zero(self, point: FloatArray, shifted: bool) -> FloatArray | None:
        """Iterate from a point: if `shifted`, by implicit Euler steps of growing length first."""
        point, shift, size = np.clip(point, self.low, self.high), 0.0, len(point)
        rate = self.member.rhs(point)
        for iteration in range(_ITERATIONS):
            if not rate.any():
                return point
            slopes = self._slopes(point)
            if shifted and not iteration:
                shift = 2 * np.abs(rate / self.typical).max()
            shift = shift * _SHIFT_DECAY if iteration < _ITERATIONS // 2 else 0.0
            try:
                inverse, entries = slopes.resolvent(shift)
            except RuntimeError:  # It is singular, or has no value.
                return None
            self.budget.spend(entries * (1 + entries / size / _ENTRIES_PER_PASS))
            step = inverse @ rate
            if not shift and (np.abs(step) <= _CONVERGED * (np.abs(point) + self.typical)).all():
                return self._if_zero(np.clip(point + step, self.low, self.high), slopes)
            # The merit is the next step's length, which no scaling of the equations changes.
            before = np.linalg.norm(step / self.typical)
            for halvings in range(_HALVINGS):
                trial = self._inside(point, step / 2**halvings)
                rate = self.member.rhs(trial)
                if np.linalg.norm((inverse @ rate) / self.typical) < (np.inf if shift else before):
                    break
            point = trial
        return None

    def _inside(self, point: FloatArray, step: FloatArray) -> FloatArray:
        moved = point + step
        for face, beyond in ((self.low, moved < self.low), (self.high, moved > self.high)):
            moved = np.where(beyond, face + (point - face) / _APPROACH, moved)
        return moved

    def _if_zero(self, point: FloatArray, slopes: Bordered) -> FloatArray | None:
        """Return the point, on the faces that it has all but reached, if f is zero there."""
        for trial in (np.where(np.abs(point) < _VANISHED * self.typical, 0.0, point), point):
            if (np.abs(self.member.rhs(trial)) <= _ON_A_ZERO * slopes.terms(trial)).all():
                return trial
        return None

    def equilibrium(self, point: FloatArray, whole: bool) -> Equilibrium:
        """Return a zero with all its eigenvalues, or else with some and then NaN."""
        jacobian, values = Bordered(self.block, point), np.empty(0, complex)
        entries, largest = jacobian.entries, abs(jacobian.entries).max()
        smooth = np.isfinite(entries.data).all()
        for side in (-1, 1):
            step = side * _KINK_STEP * self.typical * np.linspace(1, 0.6, len(point))
            near = Bordered(self.block, np.clip(point + step, self.low, self.high))
            smooth &= abs(near.entries - entries).max() <= _KINK * largest
        if smooth:
            values = np.linalg.eigvals(jacobian.dense()) + 0j if whole else _rightmost(jacobian)
            values[np.abs(values) <= NEGLIGIBLE * len(point) * jacobian.scale()] = 0
        known = values if len(values) else np.array([complex(np.nan, np.nan)])
        unstored = np.broadcast_to(np.nan, (1, len(point), len(point)))
        found = equilibria_from(point[None], unstored, known[None])[0]
        unknown = np.full(len(point) - len(known), complex(np.nan, np.nan))
        return found._replace(eigenvalues=np.append(found.eigenvalues, unknown), partial=not whole)


def _rightmost(jacobian: Bordered) -> ComplexArray:
    """Return some eigenvalues, by shift and invert: those nearest to a point right of 0."""
    start = np.random.RandomState(0).standard_normal(jacobian.size)
    keys = {"v0": start, "maxiter": _RESTARTS, "return_eigenvectors": False}
    values = np.empty(0, complex)
    # The first pass finds the scale. If the second fails, its values stand.
    with contextlib.suppress(RuntimeError):
        for _ in range(2):
            shift = _RIGHTWARD * np.abs(values).max(initial=0)
            values = shift - 1 / linalg.eigs(jacobian.resolvent(shift)[0], _SOUGHT, **keys)
    return values
