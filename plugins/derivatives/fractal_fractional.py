"""The fractal–fractional derivative with the power-law kernel (Atangana 2017).

D^(q,β) y = f is taken to mean y = y₀ + I^q[β·t^(β−1)·f], as its numerical schemes do. That depends
on t itself, so it has no symbol, except at β = 1 where it is Caputo's.
"""

from dataclasses import dataclass

import fracx
from fracx.plugin import IntegralForm, option


@dataclass(frozen=True)
class FractalFractional(fracx.Derivative):
    """The power-law kernel in the fractal time t^dimension.

    References
    ----------
    .. [1] Atangana, A. (2017). Fractal-fractional differentiation and integration: connecting
       fractal calculus and fractional calculus to predict complex system. Chaos, Solitons &
       Fractals 102, 396–406.
    """

    name = "fractal_fractional"

    dimension: float = option(1.0, help="the fractal dimension, in (0, 1]")

    def __post_init__(self) -> None:
        if not 0 < self.dimension <= 1:
            raise fracx.InputError(
                f"derivative.dimension: {self.dimension:g} is outside (0, 1]. Give one such as 0.9."
            )

    def integral_form(self, order: float) -> IntegralForm:
        return IntegralForm(power=order, factor=self.dimension, time_power=self.dimension - 1)


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [FractalFractional]
