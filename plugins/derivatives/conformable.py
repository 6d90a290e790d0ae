"""The conformable derivative, t^(1−q)·y′ (Khalil, Al Horani, Yousef and Sababheh 2014).

D^q y = f means y = y₀ + I¹[t^(q−1)·f]. It has no memory: with one order and no delay, the equation
is an ordinary one in the time u = t^q/q, where its symbol is s.
"""

from dataclasses import dataclass

import fracx
from fracx.plugin import IntegralForm


@dataclass(frozen=True)
class Conformable(fracx.Derivative):
    """The ordinary derivative in the time t^order/order, with no memory.

    References
    ----------
    .. [1] Khalil, R., Al Horani, M., Yousef, A. and Sababheh, M. (2014). A new definition of
       fractional derivative. Journal of Computational and Applied Mathematics 264, 65–70.
    """

    name = "conformable"

    def integral_form(self, order: float) -> IntegralForm:
        return IntegralForm(power=1.0, time_power=order - 1)


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [Conformable]
