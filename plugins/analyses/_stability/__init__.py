"""The linear stability of an equilibrium, from the roots of its characteristic matrix.

An analysis calls `characteristic_matrix(member, point)` and asks the result. The theory is in
docs/methods/stability.md.

_characteristic  the matrix Δ(s), and all that can be asked of it
_matignon        the quick case of one common order, where the eigenvalues decide
_winding         the count of roots for unequal orders, by the argument principle
_nearest         the roots near the imaginary axis for unequal orders, by Newton's method
"""

from ._characteristic import (
    CharacteristicMatrix,
    Spectrum,
    characteristic_matrix,
    diagonal_blocks,
)
from ._matignon import NEAR_THE_EDGE, NEGLIGIBLE, ComplexArray, exact_side, ranked

__all__ = [
    "NEAR_THE_EDGE",
    "NEGLIGIBLE",
    "CharacteristicMatrix",
    "ComplexArray",
    "Spectrum",
    "characteristic_matrix",
    "diagonal_blocks",
    "exact_side",
    "ranked",
]
