"""The linear systems of Newton's method for harmonic balance.

A sharp cycle needs hundreds of harmonics, and then the dense matrix costs seconds. Its product with
a vector costs two FFTs, so the systems are solved by GMRES. The preconditioner is the dense matrix
of the first harmonics. Beyond those σ(ikω) outweighs the variation of the Jacobian, so each
harmonic is solved alone, with the Jacobian's mean.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._arclength import Lost
from ._orbit import HillMatrix, Orbit, as_complex, as_real

# The dense part has this part of the harmonics, but between so many unknowns: its factorisation
# then costs about as much as the iterations. However many the states, it has the fewest harmonics.
_DENSE_PART, _DENSE_UNKNOWNS, _FEWEST_DENSE = 1 / 6, (200, 900), 4
# GMRES takes 5 to 40 iterations. It restarts after the first number, and gives up after the second
# number of rounds, when a shorter step along the branch is cheaper.
_RESTART, _MOST_ROUNDS = 80, 2


class Slopes:
    """∂F/∂z at one orbit. `columns` are those of the period and the param, as rows."""

    def __init__(self, orbit: Orbit, columns: FloatArray, phase_condition: FloatArray) -> None:
        self.orbit, self.columns, self.phase_condition = orbit, columns, phase_condition
        self.size = len(orbit.coefficients)

    def __matmul__(self, z: FloatArray) -> FloatArray:
        change = self.orbit.linearised(as_complex(z[:-2].reshape(self.size, -1)))
        return np.append(as_real(change).ravel() + z[-2:] @ self.columns, self.phase_condition @ z)

    @cached_property
    def moving(self) -> NDArray[np.bool_]:
        """Leave out the states that are 0 and that no other acts on: the absent stay absent."""
        orbit = self.orbit
        moving = np.asarray(orbit.coefficients.any(axis=1) | orbit.residual.any(axis=1))
        moving |= self.columns.reshape(2, self.size, -1).any(axis=(0, 2))
        acts, sources = np.asarray(orbit.jacobians.any(axis=0)), [*range(self.size), *orbit.sources]
        while (pulled := acts[:, moving[sources]].any(axis=1) & ~moving).any():
            moving |= pulled
        return moving

    def dense(self, harmonics: int) -> FloatArray:
        """Return the residual's derivatives by the coefficients, both cut to so many harmonics."""
        n, matrix = harmonics, HillMatrix(self.orbit, harmonics, first=0)(0)
        # A change of cₗ changes c₋ₗ by its conjugate.
        positive, negative = matrix[..., n + 1 :], matrix[..., n - 1 :: -1]
        columns = [matrix[..., n : n + 1], positive + negative, 1j * (positive - negative)]
        return as_real(np.concatenate(columns, axis=-1)).reshape(self.size * (2 * n + 1), -1)


class Bordered:
    """Solves [∂F/∂z; normal]·x = b near one orbit. x and `normal` are in units."""

    def __init__(self, slopes: Slopes, units: FloatArray, normal: FloatArray) -> None:
        from scipy.linalg.lapack import dgetrf

        self.units, self.normal, self.size = units, normal, slopes.size
        orbit, moving = slopes.orbit, slopes.moving
        wanted = np.clip(_DENSE_PART * len(units), *_DENSE_UNKNOWNS) / (2 * self.size)
        dense = min(orbit.harmonics, max(int(wanted), _FEWEST_DENSE))
        numbers = np.r_[: orbit.harmonics + 1, 1 : orbit.harmonics + 1]
        first = np.flatnonzero(np.tile(numbers <= dense, self.size))
        places = np.append(first, [len(units) - 2, len(units) - 1])
        matrix = np.hstack([slopes.dense(dense), slopes.columns.T[first]])
        matrix = np.vstack([matrix, slopes.phase_condition[places]]) * units[places]
        free = np.append(np.repeat(moving, 2 * dense + 1), [True, True])
        matrix, self._places = np.vstack([matrix, normal[places]])[free][:, free], places[free]
        self._rows = np.abs(matrix).max(axis=1)
        *self._factors, singular = dgetrf(matrix / self._rows[:, None])
        if singular or not np.isfinite(self._factors[0]).all():
            raise Lost
        self._beyond = slice(dense + 1, None)
        blocks = orbit.averaged(orbit.exponents[self._beyond])
        try:
            self._inverses = np.linalg.inv(blocks) * moving[:, None]
        except np.linalg.LinAlgError:
            raise Lost from None

    def solve(self, slopes: Slopes, side: FloatArray, error: float) -> FloatArray:
        """Return x to about a relative error, with the `slopes` of this or a nearby orbit."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def product(x: FloatArray) -> FloatArray:
            return self._roughly(np.append(slopes @ (x * self.units), self.normal @ x))

        if not np.isfinite(rough := self._roughly(side)).all():
            raise Lost
        operator = LinearOperator((len(side), len(side)), product, dtype=float)
        x, failed = gmres(operator, rough, rtol=error, restart=_RESTART, maxiter=_MOST_ROUNDS)
        if failed:
            raise Lost
        return np.asarray(x)

    def _roughly(self, side: FloatArray) -> FloatArray:
        from scipy.linalg.lapack import dgetrs

        x = np.zeros(len(side))
        if len(self._inverses):
            series = as_complex(side[:-2].reshape(self.size, -1))
            series[:, self._beyond] = np.einsum(
                "kij,jk->ik", self._inverses, series[:, self._beyond]
            )
            series[:, : self._beyond.start] = 0
            x[:-2] = as_real(series).ravel() / self.units[:-2]
        x[self._places] = dgetrs(*self._factors, side[self._places] / self._rows)[0]
        return x
