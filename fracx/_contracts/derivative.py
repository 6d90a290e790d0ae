"""What a derivative is."""

import functools
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fracx._errors import InputError
from fracx._model.syntax import Formula, Node, fold


class IntegralForm(NamedTuple):
    """The integral equation that D^order y = f stands for:

        y = y₀ + instant·f + factor·I^power[t^time_power·f],

    where I^p is the Riemann–Liouville integral from t = 0. Above power 1, t·y′₀ is added. A
    derivative returns numbers; in `Member.form` and `Block.form` each field is an array.

    Attributes
    ----------
    power : float
        Above 0, and at most 1 unless the order is above 1.
    factor : float
        Above 0.
    instant : float
        0 or more. With such a term y jumps at t = 0, unless f is 0 there.
    time_power : float
        Above −power. Unless it is 0, the equation depends on t and has no symbol.
    continuous : bool
        Whether f − f(0, y₀) stands for f in the instant term, so that y does not jump.

    Examples
    --------
    >>> IntegralForm(power=0.5).symbol(4.0)
    np.float64(2.0)
    """

    power: Any
    factor: Any = 1.0
    instant: Any = 0.0
    time_power: Any = 0.0
    continuous: Any = False

    def symbol(self, s: Any) -> Any:
        """Return σ(s) = sᵖ/(instant·sᵖ + factor), by which the derivative multiplies exp(st).

        It is the Laplace transform of the form, and NaN where `time_power` is not 0.
        """
        raised = np.power(s, self.power)
        exists = np.where(np.equal(self.time_power, 0), 1.0, np.nan)
        return exists * raised / (self.instant * raised + self.factor)


class Derivative:
    """The meaning of D^order in a model's equations.

    To write one:

    1. Subclass this as a frozen dataclass with a `name`. The fields are its options, and the
       docstring's first line describes it. Refuse bad values in `__post_init__`, with an
       `InputError`.
    2. Implement `integral_form`. Solvers work from that form, and stability from its symbol.
    3. Offer it through the hook `fracx_derivatives`.

    Examples
    --------
    Caputo's derivative with a time scale that keeps the units of the rates:

    >>> import fracx.plugin
    >>> class Scaled(fracx.Derivative):
    ...     name = "scaled"
    ...     scale: float = 4.0
    ...     def integral_form(self, order):
    ...         return fracx.plugin.IntegralForm(power=order, factor=self.scale ** (1 - order))
    >>> Scaled().integral_form(0.5).factor
    2.0
    """

    __module__ = "fracx"

    name: ClassVar[str] = ""
    above_one: ClassVar[bool] = False
    """Whether it has orders in (1, 2), beside those in (0, 1]."""

    def integral_form(self, order: float) -> IntegralForm:
        """Return the form at one state's order."""
        raise NotImplementedError(f"the derivative '{self.name}' must define integral_form")


class OrderFormula(str):
    """The type of an option that is a number, or a formula in `order`. Call it for its value.

    Examples
    --------
    >>> OrderFormula("2/(2 - order)")(1)
    2.0
    """

    def __call__(self, order: float) -> float:
        """Return the value at an order; NaN if it has none."""

        def value(node: Node) -> float:
            if node.value is not None:
                return node.value
            if node.kind == "name":
                return order
            return fold(node.kind, node.text, [value(part) for part in node.args])

        tree = parse_in_order(self, "formula")
        try:
            return value(tree)
        except (ArithmeticError, ValueError):
            return math.nan


@functools.lru_cache(maxsize=64)
def parse_in_order(text: str, place: str) -> Node:
    formula = Formula(str(text), place)
    for node in formula.names():
        if node.text != "order":
            formula.fail(node, f"unknown name '{node.text}'. The only name here is 'order'.")
    return formula.tree


def check_order(derivative: Derivative, order: float, place: str) -> None:
    """Refuse an order at which the derivative poses no problem that has a solution."""
    if not (0 < order <= 1 or (derivative.above_one and 1 < order < 2)):
        mend = "Give an order such as 0.9."
        if order > 1 and not derivative.above_one:
            mend = f"The derivative {derivative.name} has no higher orders."
        elif order >= 2:
            mend = (
                "Rewrite a higher derivative as a system: D^2.5 x = f becomes the equations "
                "{x: v, v: f}, with order={x:1,v:1.5} and the initial slope of x as the initial v."
            )
        limits = "(0, 2)" if derivative.above_one else "(0, 1]"
        raise InputError(f"{place}: {order:.15g} is outside {limits}. {mend}")
    if problem := _fault_of(derivative.integral_form(order), order):
        raise InputError(f"derivative: {derivative.name} at order {order:.15g} {problem}")


def _fault_of(form: IntegralForm, order: float) -> str:
    if not isinstance(form, IntegralForm):
        return f"gives {type(form).__name__}. It must return a fracx.plugin.IntegralForm."
    power, factor, instant, time_power, _ = form
    if not (0 < factor < math.inf and 0 <= instant < math.inf):
        return (
            f"multiplies f by {instant:g} and its integral by {factor:g}. The first must be 0 or "
            "more, and the second above 0. Check its options."
        )
    if not (0 < power <= 1 or (1 < power < 2 and order > 1 and instant == time_power == 0)):
        return (
            f"has an integral of power {power:g}. That must be in (0, 1]; or in (1, 2), at an "
            "order above 1 and with no instant term or power of t."
        )
    if not -power < time_power < math.inf:
        return (
            f"has no solution that starts at the initial value: the integral of power {power:g} "
            f"of t^{time_power:g} does not vanish at t = 0. Raise the order, or change its options."
        )
    return ""
