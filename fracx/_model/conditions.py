"""Conditions in sympy. Every one comes down to the sign of an expression g.

The compiler reads them as `If`, whose branch not taken may have no value. Analyses read them
through `spelled_out`, in functions that a formula could call anyway, so none needs a rule for them.
"""

import functools
from collections.abc import Callable, Sequence

import sympy

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
# Functions that have a value, and a slope, at every number.
_TOTAL = (
    *(sympy.sin, sympy.cos, sympy.tanh, sympy.atan, sympy.asinh, sympy.erf, sympy.erfc),
    *(sympy.Abs, sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling),
)


class If(sympy.Function):
    """If(s, a, b) is a where s > 0 and b where s ≤ 0. In a model, s is ±sign(g) or a condition."""

    nargs = 3


def choose(test: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    if test.is_Rational:
        return a if test > 0 else b
    if isinstance(test, If) and test.args[1:] in ((1, 0), (0, 1)):
        return choose(test.args[0], *((a, b) if test.args[1] == 1 else (b, a)))
    return If(test, a, b, evaluate=False)


def compare(operator: str, left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    """Return a comparison, as 1 or 0. `a < b` and `b >= a` hold the same sign(g)."""
    g = left - right
    if g.is_number:
        sign = sympy.sign(g if g.is_Rational else g.evalf(chop=True))
    elif g.could_extract_minus_sign():
        sign = -sympy.sign(-g, evaluate=False)
    else:
        sign = sympy.sign(g, evaluate=False)
    if operator in ("==", "!="):
        differ = choose(sign, _ONE, choose(-sign, _ONE, _ZERO))
        return differ if operator == "!=" else choose(differ, _ZERO, _ONE)
    test = sign if operator in (">", "<=") else -sign
    return choose(test, _ONE, _ZERO) if operator in "<>" else choose(test, _ZERO, _ONE)


def _is_condition(e: sympy.Expr) -> bool:
    if isinstance(e, If):
        return all(map(_is_condition, e.args[1:]))
    return all(map(_is_condition, e.args)) if e.is_Mul else e in (0, 1)


def truth(e: sympy.Expr) -> sympy.Expr:
    """Return an expression as a condition: any value but 0 is true."""
    return e if _is_condition(e) else compare("!=", e, _ZERO)


def rebuilt(e: sympy.Expr, args: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return `e` with other arguments. Functions stay as typed."""
    if tuple(args) == e.args:
        return e
    return e.func(*args) if e.is_Add or e.is_Mul or e.is_Pow else e.func(*args, evaluate=False)


def spelled_out(expressions: Sequence[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """Return expressions with If(s, a, b) as c·a + (1 − c)·b, where c = max(s, 0) is 1 or 0."""

    @functools.cache
    def spell(e: sympy.Expr) -> sympy.Expr:
        args = [spell(arg) for arg in e.args]
        if not isinstance(e, If):
            return rebuilt(e, args)
        test, a, b = args
        on = test if _is_condition(e.args[0]) else sympy.Max(test, 0, evaluate=False)
        # The max keeps sympy from merging this 1 into a sum, where it would cost digits.
        off = sympy.Max(1 - on, 0, evaluate=False)
        return on * _guard(on, off)(a) + off * _guard(off, on)(b)

    return tuple(map(spell, expressions))


def _guard(taken: sympy.Expr, not_taken: sympy.Expr) -> Callable[[sympy.Expr], sympy.Expr]:
    """Return what gives a branch a value where it is not taken, and leaves it alone where it is.

    Each argument u that could leave its function's domain, or overflow it, becomes
    taken·u + not_taken·(a number inside that domain).
    """

    @functools.cache
    def guard(e: sympy.Expr) -> sympy.Expr:
        args = [guard(arg) for arg in e.args]
        if e.is_Pow:
            partial = not (e.exp.is_Integer and e.exp > 0)
        else:
            partial = e.is_Function and not isinstance(e, _TOTAL)
        if partial and not args[0].is_number:
            within_one = isinstance(e, sympy.asin | sympy.acos | sympy.atanh | sympy.exp)
            inside = 0 if within_one else 2 if isinstance(e, sympy.acosh) else 1
            args[0] = taken * args[0] + not_taken * inside
        return rebuilt(e, args)

    return guard
