"""The derivative with a Mittag-Leffler kernel, in Caputo's sense (Atangana and Baleanu 2016).

D^q y = f is taken to mean y = y₀ + (1 − q)/B·f + q/B·I^q f, with the symbol
B·s^q/((1 − q)·s^q + q). The kernel is not singular, so y jumps at t = 0 unless f is 0 there
(Diethelm, Garrappa, Giusti and Stynes 2020).
"""

import math
from dataclasses import dataclass
from typing import Literal

import fracx
from fracx.plugin import IntegralForm, OrderFormula, option


@dataclass(frozen=True)
class AtanganaBaleanu(fracx.Derivative):
    """The Mittag-Leffler kernel.

    References
    ----------
    .. [1] Atangana, A. and Baleanu, D. (2016). New fractional derivatives with nonlocal and non-
       singular kernel: theory and application to heat transfer model. Thermal Science 20, 763–769.
    .. [2] Diethelm, K., Garrappa, R., Giusti, A. and Stynes, M. (2020). Why fractional derivatives
       with nonsingular kernels should not be used. Fractional Calculus and Applied Analysis 23,
       610–634.
    """

    name = "atangana_baleanu"

    normalization: OrderFormula = option(
        OrderFormula("1 - order + order/gamma(order)"), help="B, a formula in order"
    )
    start: Literal["jump", "continuous"] = option(
        "jump", help="continuous takes f(0, y0) out of the instant term, so that y does not jump"
    )

    def integral_form(self, order: float) -> IntegralForm:
        scale = self.normalization(order) or math.nan
        return IntegralForm(
            power=order,
            factor=order / scale,
            instant=(1 - order) / scale,
            continuous=self.start == "continuous",
        )


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [AtanganaBaleanu]
