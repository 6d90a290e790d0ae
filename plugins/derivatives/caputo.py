"""Caputo's derivative, with the power-law kernel (Caputo 1967).

D^q y = f means y = y₀ + I^q f, and above order 1 the term t·y′₀ besides. Its symbol is s^q.
"""

from dataclasses import dataclass

import fracx
from fracx.plugin import IntegralForm


@dataclass(frozen=True)
class Caputo(fracx.Derivative):
    """The power-law kernel, for orders in (0, 2).

    References
    ----------
    .. [1] Caputo, M. (1967). Linear models of dissipation whose Q is almost frequency independent,
       II. Geophysical Journal of the Royal Astronomical Society 13, 529–539.
    """

    name = "caputo"
    above_one = True

    def integral_form(self, order: float) -> IntegralForm:
        return IntegralForm(power=order)


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [Caputo]
