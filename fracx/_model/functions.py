"""The functions that a formula may call, with their values on constants."""

import math
import operator
from collections.abc import Callable


def _sign(x: float) -> float:
    return float((x > 0) - (x < 0))


UNARY: dict[str, Callable[[float], float]] = {
    **{
        name: getattr(math, name)
        for name in (
            *("exp", "log", "log10", "log2", "sqrt", "erf", "erfc", "gamma", "floor", "ceil"),
            *("sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
    "abs": abs,
    "sign": _sign,
    "heaviside": lambda x: (_sign(x) + 1) / 2,
}
BINARY: dict[str, Callable[[float, float], float]] = {"mod": lambda x, y: x % y, "pow": math.pow}
VARIADIC: dict[str, Callable[..., float]] = {"min": min, "max": max}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **UNARY,
    **BINARY,
    **VARIADIC,
    "if": lambda condition, a, b: a if condition else b,
}
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}
SYNONYMS = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "sgn": "sign",
    **{name.capitalize(): name for name in ("gamma", "heaviside", "abs", "min", "max")},
}
