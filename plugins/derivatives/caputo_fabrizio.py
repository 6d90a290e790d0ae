"""The derivative with an exponential kernel (Caputo and Fabrizio 2015).

D^q y = f is taken to mean y = y₀ + (1 − q)/M·f + q/M·I¹f (Losada and Nieto 2015), with the symbol
M·s/((1 − q)·s + q). The kernel is not singular, so y jumps at t = 0 unless f is 0 there
(Diethelm, Garrappa, Giusti and Stynes 2020).
"""

import math
from dataclasses import dataclass
from typing import Literal

import fracx
from fracx.plugin import IntegralForm, OrderFormula, option


@dataclass(frozen=True)
class CaputoFabrizio(fracx.Derivative):
    """The exponential kernel.

    References
    ----------
    .. [1] Caputo, M. and Fabrizio, M. (2015). A new definition of fractional derivative without
       singular kernel. Progress in Fractional Differentiation and Applications 1, 73–85.
    .. [2] Diethelm, K., Garrappa, R., Giusti, A. and Stynes, M. (2020). Why fractional derivatives
       with nonsingular kernels should not be used. Fractional Calculus and Applied Analysis 23,
       610–634.
    """

    name = "caputo_fabrizio"

    normalization: OrderFormula = option(OrderFormula("1"), help="M, a formula in order")
    start: Literal["jump", "continuous"] = option(
        "jump", help="continuous takes f(0, y0) out of the instant term, so that y does not jump"
    )

    def integral_form(self, order: float) -> IntegralForm:
        scale = self.normalization(order) or math.nan
        return IntegralForm(
            power=1.0,
            factor=order / scale,
            instant=(1 - order) / scale,
            continuous=self.start == "continuous",
        )


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [CaputoFabrizio]
