"""The limit on exact algebra. It counts work, so a result is the same on every machine."""

from typing import Any

Poly = Any
"""A FLINT polynomial. The library has no types that a checker can use."""

WORK = 4_000_000
"""The default budget. A unit is roughly one operation on one short term."""


class Beyond(Exception):
    """Exact algebra cannot settle this. The text says why, as a clause."""


class OverBudget(Beyond):
    def __init__(self) -> None:
        super().__init__("exact algebra ran out of its budget")


class Budget:
    """What is left to spend. Each step pays before it runs, as FLINT cannot be interrupted."""

    def __init__(self, work: float = WORK) -> None:
        self.left = work

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0:
            raise OverBudget


def words(poly: Poly) -> int:
    """Return the length of a polynomial's longest coefficient, in units of 256 bits."""
    return 1 + max((c.height_bits() for c in poly.coeffs()), default=0) // 256
