"""Formulas beside the model's own, evaluated by numpy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from fracx.plugin import Member

from ._algebra.cache import cached
from ._values import initials_of, orders_of


def values_of(member: Member) -> dict[str, Any]:
    """Return all that a formula can name but the states, at t = 0."""
    model, orders = member.model, member.order.tolist()
    names = [*orders_of(model), *initials_of(model)]
    own = zip(names, [orders[0], *orders, *member.initial.tolist()], strict=True)
    return {"t": 0.0, **dict(own), **member.params}


def evaluated(formulas: tuple[sympy.Expr, ...], values: Mapping[str, Any]) -> list[Any]:
    """Return each formula at values that broadcast. It is NaN where it has no real value."""
    names, function = _compiled(formulas)
    with np.errstate(all="ignore"):
        found = function(*(np.asarray(values[name], float) for name in names))
    return [np.where(x.imag, np.nan, x.real) if np.iscomplexobj(x) else x for x in found]


@cached()
def _compiled(formulas: tuple[sympy.Expr, ...]) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(sympy.Tuple(*formulas).free_symbols, key=str)
    # No name of the user's reaches the generated code.
    plain = {symbol: sympy.Symbol(f"x{k}", real=True) for k, symbol in enumerate(symbols)}
    renamed = [formula.xreplace({sympy.zoo: sympy.nan, **plain}) for formula in formulas]
    function = sympy.lambdify([*plain.values()], renamed, ["scipy", "numpy"], docstring_limit=0)
    return [symbol.name for symbol in symbols], function
