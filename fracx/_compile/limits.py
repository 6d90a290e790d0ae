"""Rewrite a removable 0/0, or 0·log 0, so that it has its limit and is accurate near it.

A factor such as exp(u) − 1 is uᵏ·φ(u), where φ(0) is not 0. If u shares a factor with the other
side of the quotient, that is cancelled, and φ is summed from its Taylor series near 0. So
x/(1 − exp(−x/k)) becomes k/φ(−x/k), and its derivatives follow by the chain rule.

Only the factors of one product are matched: a 0/0 that is spread over a sum stays as typed.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sympy

from fracx._model.conditions import If

# The series is used for |u| below this. Beyond it the closed form loses about k!/|u|^(k+1) ulps
# in its k-th derivative: 8 in the value and 25,000 in the third. A larger one needs more terms.
_SERIES_RADIUS = sympy.Rational(1, 8)
# The series ends at a term this small at that radius, so that the terms left out are below the
# closed form's round-off in the third derivative too, which magnifies term n by (8n)³.
_LAST_TERM = 1e-19
# Sympy's time to factor an expression grows faster than its size. Rate laws have tens of nodes.
_MOST_NODES_TO_FACTOR = 200

_ODD = (
    *(sympy.sin, sympy.tan, sympy.sinh, sympy.tanh, sympy.erf),
    *(sympy.asin, sympy.atan, sympy.asinh, sympy.atanh),
)

Powers = dict[sympy.Expr, sympy.Expr]


class Whole(sympy.Function):
    """The identity. It keeps a factor that has been dealt with from being matched again."""


class _Zero(NamedTuple):
    """A factor `scale`·`closed`, where `closed` is function(u) less its value at u = 0.

    It vanishes as u^`multiplicity`. The function `log` stands for log(1 + u), as in sympy's series.
    """

    function: sympy.FunctionClass
    u: sympy.Expr
    closed: sympy.Expr
    scale: sympy.Expr = sympy.S.One
    multiplicity: int = 1


def with_limits(expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the expressions for the compiler. One with nothing removable is returned as it is."""

    @functools.cache
    def rewrite(e: sympy.Expr) -> sympy.Expr:
        args = _factors_with_limits(e.args) if e.is_Mul else e.args
        args = tuple(map(rewrite, args))
        return e if args == e.args else e.func(*args, evaluate=False)

    return [rewrite(expression) for expression in expressions]


def _factors_with_limits(factors: Sequence[sympy.Expr]) -> Sequence[sympy.Expr]:
    pairs = [f.args if f.is_Pow and f.exp.is_Rational else (f, sympy.S.One) for f in factors]
    has_log = any(isinstance(base, sympy.log) for base, _ in pairs)
    divides = any(n < 0 for _, n in pairs)
    zeros = [_as_zero(base) if divides and n.is_Integer else None for base, n in pairs]
    if not (has_log or any(zeros)):
        return factors
    # What each factor adds to the product's powers, with a zero taken as its uᵏ.
    parts = [
        _powers(zero.u, n * zero.multiplicity) if zero else _powers(base, n)
        for (base, n), zero in zip(pairs, zeros, strict=True)
    ]

    def cancels(at: int) -> bool:
        side = sympy.sign(pairs[at][1])
        vanishing = [b for b, n in parts[at].items() if n * side > 0 and not b.is_number]
        return any(other.get(b, 0) * side < 0 for b in vanishing for other in parts)

    powers: Powers = defaultdict(lambda: sympy.S.Zero)
    smooth = []
    for at, ((base, n), zero) in enumerate(zip(pairs, zeros, strict=True)):
        part = parts[at]
        if zero and cancels(at):
            smooth += [zero.scale**n, sympy.Pow(_smooth_part(zero), n, evaluate=False)]
        elif zero:
            part = {base: n}
        for piece, exponent in part.items():
            powers[piece] += exponent
    smooth += _take_logarithms(powers)
    return [*(base**n for base, n in powers.items() if n), *smooth] if smooth else factors


def _as_zero(e: sympy.Expr) -> _Zero | None:
    if e.is_number:
        return None
    if isinstance(e, _ODD):
        return _Zero(type(e), e.args[0], e)
    if isinstance(e, sympy.log):
        return _Zero(sympy.log, e.args[0] - 1, e)
    if not (e.is_Add and len(e.args) == 2):
        return None
    (a, u), (b, v) = map(_as_exponential, e.args)
    if a + b == 0 and u != v:
        if u == 0:
            a, u, v = b, v, u
        closed = sympy.exp(u - v, evaluate=False) - 1
        return _Zero(sympy.exp, u - v, closed, a * sympy.exp(v, evaluate=False) if v else a)
    for term, rest in (e.args, e.args[::-1]):
        if isinstance(wave := -term / rest, sympy.cos | sympy.cosh):
            return _Zero(type(wave), wave.args[0], wave - 1, -rest, multiplicity=2)
    return None


def _as_exponential(term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return a and u such that the term is a·exp(u)."""
    scale, u = sympy.S.One, sympy.S.Zero
    for factor in sympy.Mul.make_args(term):
        if isinstance(factor, sympy.exp):
            u += factor.args[0]
        elif factor.is_Pow and factor.base.is_Rational and factor.base > 0:
            u += factor.exp * sympy.log(factor.base)
        else:
            scale *= factor
    return scale, u


def _powers(e: sympy.Expr, exponent: sympy.Expr) -> Powers:
    """Return e^exponent as powers of factors, scaled so that proportional sums are the same."""
    nodes = itertools.islice(sympy.preorder_traversal(e), _MOST_NODES_TO_FACTOR, None)
    if not exponent.is_Integer or any(True for _ in nodes):
        return {e: exponent}
    # Sympy would evaluate the functions as it factors, so symbols stand in for them.
    opaque = [*e.atoms(sympy.Function), *(p for p in e.atoms(sympy.Pow) if not p.exp.is_Integer)]
    names = {call: sympy.Symbol(f"#{n}") for n, call in enumerate(sorted(opaque, key=sympy.srepr))}
    calls = {name: call for call, name in names.items()}
    powers: Powers = defaultdict(lambda: sympy.S.Zero)
    factored = sympy.factor_terms(sympy.together(e.xreplace(names)), clear=True)
    for factor in sympy.Mul.make_args(factored):
        base, n = factor.args if factor.is_Pow else (factor, 1)
        base = base.xreplace(calls)
        if base.is_Add and base.could_extract_minus_sign():
            base = -base
            powers[sympy.S.NegativeOne] += n * exponent
        powers[base] += n * exponent
    return dict(powers)


def _smooth_part(zero: _Zero) -> sympy.Expr:
    """Return φ(u) = closed/uᵏ: by Horner's rule near 0, and as that quotient elsewhere."""
    *coefficients, series = _coefficients(zero.function, zero.multiplicity)
    for coefficient in reversed(coefficients):
        series = sympy.Mul(zero.u, series, evaluate=False)
        series = sympy.Add(coefficient, series, evaluate=False) if coefficient else series
    below = sympy.Pow(zero.u, -zero.multiplicity, evaluate=False)
    quotient = sympy.Mul(Whole(zero.closed), below, evaluate=False)
    near = _SERIES_RADIUS - sympy.Abs(zero.u, evaluate=False)
    return If(near, series, quotient, evaluate=False)


@functools.cache
def _coefficients(function: sympy.FunctionClass, first: int) -> list[sympy.Expr]:
    """Return the function's Taylor coefficients at 0, from that of u^`first` on."""
    found: list[sympy.Expr] = []
    while not (found and 0 < abs(found[-1]) * _SERIES_RADIUS ** len(found) < _LAST_TERM):
        # Sympy counts the terms of log(1 + u) from u¹.
        n = first + len(found) - (function is sympy.log)
        found.append(function.taylor_term(n, sympy.S.One))
    return found


def _take_logarithms(powers: Powers) -> list[sympy.Expr]:
    """Remove each pair bᵖ·log(c·bᵉ)ⁿ from `powers`, and return it with the value 0 at b = 0.

    Its derivatives there are 0 below the p-th, and then infinite. ±b^(⌈p⌉ − ½) has the same
    ones, so it stands in at b = 0: a finite slope there would give a false stability.
    """
    pairs = []
    for log, n in list(powers.items()):
        if not (isinstance(log, sympy.log) and n.is_Integer and n > 0):
            continue
        for base, e in _powers(log.args[0], sympy.S.One).items():
            if not base.is_number and (p := powers.get(base, 0)) > 0:
                del powers[log], powers[base]
                whole = Whole(log**n) * base**p
                at_zero = sympy.sign(-e) ** n * base ** (sympy.ceiling(p) - sympy.S.Half)
                pairs.append(If(sympy.Abs(base, evaluate=False), whole, at_zero, evaluate=False))
                break
    return pairs
