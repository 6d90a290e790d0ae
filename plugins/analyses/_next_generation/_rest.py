"""The equilibrium that a start leads to, by pseudo-transient continuation (Kelley and Keyes 1998).

Linearly implicit Euler steps follow y′ = f(y) and lengthen as it settles, and Newton's method ends
the search. Both keep every linear total, so on a continuum they stop on the start's level.
"""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from .._stability._characteristic import delayed_states

# Settling takes some tens of steps. A path that needs more than this grows or cycles.
_MOST_STEPS = 400
_MOST_NEWTON_STEPS = 40
# A step may err by this share of each state, which keeps the path on its side of a threshold.
_STEP_ERROR = 0.05
# Newton's method takes over when its step is this share of each state's largest value so far.
_NEAR = 1e-3
# After a Newton step of this share of each state, the error is round-off.
_CONVERGED = 1e-9
# Below this share of the largest, a state, a rate or a singular value may be round-off.
_ROUND_OFF = 1e-12


class Rest(NamedTuple):
    point: FloatArray
    totals: FloatArray
    """The left null vectors of the free states' Jacobian, as rows: none at an isolated point."""


def with_delayed(member: Member, points: FloatArray) -> FloatArray:
    """Return constant states, followed by their delayed values."""
    if not member.model.delays:
        return points
    return np.concatenate([points, points[..., delayed_states(member.model)]], axis=-1)


def linearised(member: Member, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return f and its Jacobian for states that are constant in time."""
    full = with_delayed(member, point)
    jacobian = member.jacobian(full)
    for column, state in enumerate(delayed_states(member.model), len(point)):
        jacobian[:, state] += jacobian[:, column]
    return member.rhs(full), jacobian[:, : len(point)]


def settle(member: Member, start: FloatArray, free: list[int]) -> Rest | None:
    """Return where the `free` states come to rest while the others are held, or None."""
    if not free:
        return Rest(start.copy(), np.zeros((0, 0)))
    with np.errstate(all="ignore"):
        try:
            return _Search(member, start, free).run()
        except np.linalg.LinAlgError:
            return None


class _Search:
    def __init__(self, member: Member, start: FloatArray, free: list[int]) -> None:
        self.member, self.start, self.free = member, start, free
        self.block, self.peak = np.ix_(free, free), np.abs(start[free])
        model = member.model
        self.low, self.high = np.array([model.domain[model.states[j]] for j in free]).T

    def _full(self, y: FloatArray) -> FloatArray:
        point = self.start.copy()
        point[self.free] = y
        return point

    def _at(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        f, jacobian = linearised(self.member, self._full(y))
        return f[self.free], jacobian[self.block]

    def run(self) -> Rest | None:
        y = self.start[self.free]
        f, jacobian = self._at(y)
        if not (np.isfinite(f).all() and np.isfinite(jacobian).all()):
            return None
        path, length = [y], 0.1 / (np.abs(jacobian).max() or 1.0)
        for count in range(_MOST_STEPS):
            eigenvalues = np.linalg.eigvals(jacobian)
            growth = eigenvalues.real[eigenvalues.imag == 0].max(initial=0)
            repelled = growth > _ROUND_OFF * np.abs(eigenvalues).max()
            if (jump := _newton_step(f, jacobian, y)[0]) is not None:
                near = np.abs(jump) <= (_CONVERGED if repelled else _NEAR) * self.peak
                small = np.abs(jump) <= (0 if repelled else _ROUND_OFF) * self.peak.max()
                affine = not (count or repelled) and np.array_equal(self._at(y + jump)[1], jacobian)
                if (affine or (near | small).all()) and (rest := self._newton(y + jump)):
                    return rest
            # A longer step would be drawn to an equilibrium that repels the solution.
            length = min(length, 0.5 / growth) if repelled else length
            implicit = np.eye(len(y)) / length - jacobian
            step = np.linalg.solve(implicit, f)
            next_f, next_jacobian = self._at(y + step)
            error = np.abs(np.linalg.solve(implicit, next_f - f - jacobian @ step))
            allowed = _STEP_ERROR * np.maximum(np.abs(y), np.abs(y + step))
            accurate = (error <= allowed + _ROUND_OFF * self.peak.max()).all()
            if accurate and np.isfinite(next_jacobian).all() and self._is_inside(y + step):
                y, f, jacobian, length = y + step, next_f, next_jacobian, 3 * length
                self.peak = np.maximum(self.peak, np.abs(y))
                path.append(y)
            else:
                length /= 4
        # A path that stays bounded may be circling an unstable equilibrium.
        early, late = np.array_split(np.array(path * 2 if len(path) < 2 else path), 2)
        return self._newton(late.mean(axis=0)) if abs(late).max() < 2 * abs(early).max() else None

    def _is_inside(self, y: FloatArray) -> bool:
        slack = _ROUND_OFF * max(self.peak.max(), np.abs(y).max())
        return bool(((self.low - slack <= y) & (y <= self.high + slack)).all())

    def _newton(self, y: FloatArray) -> Rest | None:
        for _ in range(_MOST_NEWTON_STEPS):
            f, jacobian = self._at(y)
            if not (np.isfinite(f).all() and np.isfinite(jacobian).all()):
                return None
            step, totals = _newton_step(f, jacobian, y)
            if step is None:
                return None
            y = y + step
            noise = _ROUND_OFF * max(self.peak.max(), np.abs(y).max())
            if (np.abs(step) <= _CONVERGED * np.abs(y) + _NEAR * noise).all():
                # A tiny state is exactly 0 if nothing then feeds it.
                if (tiny := (np.abs(y) <= noise) & (y != 0)).any():
                    y = np.where(tiny & ~(np.abs(self._at(y * ~tiny)[0]) > 0), 0.0, y)
                return Rest(self._full(y), totals) if self._is_inside(y) else None
        return None


def _newton_step(
    f: FloatArray, jacobian: FloatArray, y: FloatArray
) -> tuple[FloatArray | None, FloatArray]:
    """Return the step that keeps the totals, if any brings f to 0, and those totals."""
    sizes = np.abs(jacobian).max(axis=1)
    sizes[sizes == 0] = 1.0
    rows, rates = jacobian / sizes[:, None], f / sizes
    left, singular, _ = np.linalg.svd(rows)
    null = left[:, singular <= _ROUND_OFF].T
    totals = null / sizes
    if not len(null):
        return np.linalg.solve(rows, -rates), totals
    totals /= np.abs(totals).max(axis=1, keepdims=True)
    if np.abs(null @ rates).max() > _ROUND_OFF * np.abs(y).max():
        return None, totals
    if not f.any():
        return np.zeros(len(f)), totals
    bordered = np.vstack([rows, totals])
    return np.linalg.lstsq(bordered, np.append(-rates, np.zeros(len(null))))[0], totals
