"""The limit on exact algebra. It counts work, so a result is the same on every machine.

FLINT cannot be interrupted, so each step pays before it runs, by an estimate from the sizes of its
operands. Such an estimate has the step's complexity, with empirical coefficients: a fixed part for
the Python around the call, and a part for each term. They need be right only to a factor of a few.
"""

from typing import Any

Poly = Any
"""A FLINT polynomial. The library has no types that a checker can use."""

# The default budget. A unit is about one operation on one short term, or a microsecond. More would
# solve larger systems exactly, and keep the user waiting longer for those that are out of reach.
WORK = 4_000_000
# Up to about this many bits, arithmetic on a coefficient costs less than the handling of its term.
_SHORT_BITS = 256


class Beyond(Exception):
    """Exact algebra cannot settle this. The text says why, as a clause."""


class OverBudget(Beyond):
    def __init__(self) -> None:
        super().__init__("exact algebra ran out of its budget")


class Budget:
    """What is left to spend."""

    def __init__(self, work: float = WORK) -> None:
        self.left = work

    @property
    def spent(self) -> bool:
        return self.left < 0

    def spend(self, work: float) -> None:
        """Pay for a step that is about to run, or raise `OverBudget`."""
        self.left -= work
        if self.left < 0:
            raise OverBudget


def words(poly: Poly) -> int:
    """Return the length of a polynomial's longest coefficient, in multiples of a short one."""
    return 1 + max((c.height_bits() for c in poly.coeffs()), default=0) // _SHORT_BITS


def factoring_cost(poly: Poly) -> int:
    """Return the work of a factorisation: a pass over the terms for each degree that is lifted."""
    degree = max(int(poly.total_degree()), 0)
    return (len(poly) * (3 + degree) + degree**2) * words(poly)
