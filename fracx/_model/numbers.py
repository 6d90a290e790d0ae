"""Read a number however it was written: `0.015625`, `1.5625e-2`, `1/64` or `2^-6`."""

import math
import numbers
import re
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fracx._errors import InputError, shown
from fracx._model.syntax import Formula, Node

# Arithmetic on fractions is exact for this many terms and this long a denominator. Beyond either,
# where it could take long, the number is the double that the parser found.
_MOST_EXACT_TERMS = 8
_MOST_EXACT_BITS = 4096


def _constant(text: str, place: str) -> Node:
    if re.fullmatch(r"\s*-?\d+,\d+\s*", text):
        raise InputError(
            f"{place}: {shown(text)} is not a number. Write decimals with a point, as in "
            f"{text.strip().replace(',', '.')[:30]}, and thousands with no comma."
        )
    try:
        tree = Formula(text, place).tree
    except InputError:
        if re.search(r"\d\s*[-+*/^]", text):
            raise
    else:
        if tree.value is not None:
            return tree
        if len(tree.args) > 1:
            raise InputError(
                f"{place}: {shown(text)} is not a number. Give one; a formula in other names "
                "belongs under the model's 'define'."
            )
    raise InputError(
        f"{place}: {shown(text)} is not a number. Write one such as 0.25, 2.5e-1, 1/4 or 2^-2."
    )


def to_number(value: object, place: str) -> float:
    """Return `value` as a finite float, or raise an `InputError` that names `place`."""
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is int and value.bit_length() < sys.float_info.max_exp:
        return float(value)
    if isinstance(value, str):
        return float(_exact(_constant(value, place)))
    if getattr(value, "ndim", None) == 0:
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{place}: {shown(value)} is not a number. Give one, such as 0.25.")
    size: Any = abs(float(value) if isinstance(value, Decimal) else value)
    if not size < 1.79e308:
        raise InputError(f"{place}: {shown(value)} is not finite. Give a finite number.")
    return float(value)


def to_positive(value: object, place: str) -> float:
    number = to_number(value, place)
    if number <= 0:
        raise InputError(f"{place}: {number:g} is not positive. Give a number above 0.")
    return number


def to_integer(value: object, place: str, least: int | None = None) -> int:
    number = to_number(value, place)
    if not number.is_integer() or (least is not None and number < least):
        bound = "" if least is None else f" of {least} or more"
        raise InputError(f"{place}: {number:g} will not do. Give a whole number{bound}.")
    return int(number)


def to_fraction(text: str, place: str) -> Fraction:
    """Return the number that `text` spells, exactly where it is rational."""
    return _exact(_constant(text, place))


def _exact(node: Node) -> Fraction:
    rounded = Fraction(node.value or 0)
    if node.kind == "number":
        return Fraction(node.text)
    if (
        node.kind not in ("negative", "inverse", "sum", "product")
        or len(node.args) > _MOST_EXACT_TERMS
    ):
        return rounded
    args = [_exact(arg) for arg in node.args]
    if node.kind == "negative":
        exact = -args[0]
    elif node.kind == "inverse":
        exact = 1 / args[0] if args[0] else rounded
    else:
        exact = Fraction(sum(args) if node.kind == "sum" else math.prod(args))
    short = exact.denominator.bit_length() < _MOST_EXACT_BITS
    return exact if abs(exact) < 1e308 and short else rounded
