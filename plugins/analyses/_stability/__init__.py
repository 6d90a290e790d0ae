"""The linear stability of an equilibrium, from the roots of its characteristic matrix.

An analysis calls `characteristic_matrix(member, point)` and asks the result. The theory is in
docs/methods/stability.md.

_characteristic  the matrix Δ(s), and all that can be asked of it
_form            what the derivative and the lags alone decide: whether Δ exists, which test applies
_matignon        the quick case of one common power and no delay, where the eigenvalues decide
_reduced         Δ with its denominators cleared, and bounds on its roots
_winding         the count of roots in every other case, by the argument principle
_steps           the bounds that make each step of that count certain
_nearest         the roots near the imaginary axis, by Newton's method
_hopf            the coefficient that gives the type of a Hopf point
"""

from ._characteristic import (
    NO_JACOBIAN,
    SINGULAR,
    CharacteristicMatrix,
    Spectrum,
    characteristic_matrix,
    diagonal_blocks,
)
from ._form import CommonForm, common_form, has_critical_order, why_no_symbol
from ._hopf import HopfExpansion
from ._matignon import NEAR_THE_EDGE, NEGLIGIBLE, ComplexArray, certified_count, exact_side, ranked

__all__ = [
    "NEAR_THE_EDGE",
    "NEGLIGIBLE",
    "NO_JACOBIAN",
    "SINGULAR",
    "CharacteristicMatrix",
    "CommonForm",
    "ComplexArray",
    "HopfExpansion",
    "Spectrum",
    "certified_count",
    "characteristic_matrix",
    "common_form",
    "diagonal_blocks",
    "exact_side",
    "has_critical_order",
    "ranked",
    "why_no_symbol",
]
