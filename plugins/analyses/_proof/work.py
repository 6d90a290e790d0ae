"""The budget of a proof. Importing this module is quick.

Nearly every function of a proof spends, so the budget is that of the enclosing `limit`, and not an
argument. Whatever evaluates, rewrites or multiplies out an expression pays first, by its size, in
the units of `_algebra.budget`. The loops above those steps then need no limits of their own.

Sympy is used to hold expressions, and to add and multiply them as they stand. Its `nullspace`,
`det`, `solve`, `simplify`, `factor`, `expand` and the like take a time that no size predicts, and
cannot be interrupted. Use `polynomials` and `matrices`.
"""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from .._algebra.budget import Budget, OverBudget

# A linear program costs this much to set up, and this much for each entry of its matrix.
_PROGRAM_COST, _ENTRY_COST = 3000, 1.5
# The programs of inequalities are dense, so beyond this many unknowns their pivots outweigh that.
_FEW_UNKNOWNS = 12
# The simplex method usually needs a few pivots for each unknown. This many means that it cycles.
_PIVOTS_PER_UNKNOWN = 200

_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)


def current() -> Budget:
    """Return the budget of the enclosing `limit`. Outside any, as in a figure, it has no end."""
    return _budget.get() or Budget(math.inf)


def spend(work: float) -> None:
    current().spend(work)


@contextlib.contextmanager
def limit(work: float) -> Iterator[Budget]:
    """Give a stage a budget of its own. It takes nothing from that of the stage around it."""
    token = _budget.set(budget := Budget(work))
    try:
        yield budget
    finally:
        _budget.reset(token)


@contextlib.contextmanager
def attempt(work: float) -> Iterator[Budget]:
    """As `limit`, but if the budget runs out, go on after the block. `Budget.spent` tells."""
    with limit(work) as budget, contextlib.suppress(OverBudget):
        yield budget


def linear_program(cost: Any, **problem: Any) -> Any:
    """Return what scipy's `linprog` does, after paying for it."""
    from scipy.optimize import linprog

    rows = sum(len(problem.get(name, ())) for name in ("b_ub", "b_eq"))
    pivoting = max(1, len(cost) / _FEW_UNKNOWNS) if "b_ub" in problem else 1
    spend(_PROGRAM_COST + _ENTRY_COST * rows * len(cost) * pivoting)
    options = {"maxiter": _PIVOTS_PER_UNKNOWN * len(cost), **problem.pop("options", {})}
    return linprog(cost, options=options, **problem)
