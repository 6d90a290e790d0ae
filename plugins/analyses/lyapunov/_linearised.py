"""Propose quadratic functions from the linearised equations. They suit a local proof."""

import numpy as np
import sympy

from .._algebra.quotients import to_fmpq
from .._proof.evaluation import estimate
from .._proof.exact import decimal
from .._proof.matrices import is_definite
from .._proof.polynomials import NODE_COST
from .._proof.work import spend
from ._equilibrium import jacobian
from ._functions import Candidate, Problem, quadratic

# Lyapunov's equation is near singular if a real part is within this share of the largest
# eigenvalue.
_ON_THE_AXIS = 1e-12
# P is rounded until JᵀP + PJ is this near to −I, in the 2-norm. Below 1 it stays negative definite.
_RESIDUAL = 0.2


def linearised(problem: Problem) -> list[Candidate]:
    """Return quadratic functions from Lyapunov's equation JᵀP + PJ = −I, in two scalings."""
    from scipy.linalg import solve_continuous_lyapunov

    at = dict(zip(problem.states, problem.point, strict=True))
    slopes = np.array([[estimate(e, at) for e in row] for row in jacobian(problem.system)])
    if not np.isfinite(slopes).all():
        return []
    eigenvalues = np.linalg.eigvals(slopes)
    if eigenvalues.real.max() >= -_ON_THE_AXIS * np.abs(eigenvalues).max():
        return []
    found = []
    spend(20 * NODE_COST * slopes.size)
    for scale in np.unique([problem.scale / problem.scale[0], np.ones(len(slopes))], axis=0):
        scaled = slopes * scale / scale[:, None]
        exact = solve_continuous_lyapunov(scaled.T, -np.eye(len(scaled)))
        exact = (exact + exact.T) / np.outer(scale, scale)
        for digits in range(2, 16):
            short = np.vectorize(lambda v, n=digits: float(f"{v:.{n}g}"))(exact / exact[0, 0])
            error = (short * exact[0, 0] - exact) * np.outer(scale, scale)
            if np.linalg.norm(scaled.T @ error + error @ scaled, 2) < _RESIDUAL:
                break
        matrix = [[decimal(value) for value in row] for row in short]
        if is_definite([[to_fmpq(value) for value in row] for row in matrix], strictly=True):
            found.append(quadratic(problem, sympy.Matrix(matrix)))
    return found
