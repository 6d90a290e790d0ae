"""Exact numbers, and a member's equations with its values put in exactly."""

import functools
import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

import sympy

import fracx
from fracx.plugin import Member

from .._algebra.cache import cached
from .._algebra.constants import as_typed
from .evaluation import Enclosure, sign_of
from .polynomials import NODE_COST
from .symbols import Constant, Delayed, rank, size_of, variables
from .verdicts import Undecided
from .work import limit, spend

Values = Mapping[sympy.Symbol, sympy.Expr]

# A whole power is written out if it has at most this many bits. A longer one is enclosed instead.
_MOST_BITS = 60_000
# A rational root is looked for if the exponent's numerator and denominator are below this.
_HIGHEST_ROOT = 99
# Γ overflows doubles soon after this, and sympy would write out the factorial.
_LARGEST_GAMMA = 170
# A number with no more digits than this was typed. A rounded quotient has 15 to 17.
_TYPED_DIGITS = 13
# Such a quotient is off by two roundings at most: that of its divisor, and its own.
_QUOTIENT_ERROR = 2.0**-51


class NoValue(Undecided):
    """A formula has no finite real value at the numbers given."""

    def __init__(self) -> None:
        super().__init__("A formula has no finite real value at these params.")


def decimal(value: float) -> sympy.Rational:
    """Return the decimal that a float prints as: 0.1 is 1/10."""
    return sympy.Rational(*Fraction(repr(float(value))).as_integer_ratio())


def simplest(value: float, tolerance: float) -> sympy.Rational:
    """Return the fraction with the least denominator within a relative tolerance of a number."""

    def within(low: Fraction, high: Fraction) -> Fraction:
        whole = math.ceil(low)
        if whole <= high:
            return Fraction(min(max(round((low + high) / 2), whole), math.floor(high)))
        return whole - 1 + 1 / within(1 / (high - whole + 1), 1 / (low - whole + 1))

    size, slack = abs(Fraction(value)), Fraction(tolerance)
    found = within(size * (1 - slack), size * (1 + slack))
    return sympy.Rational(found.numerator, found.denominator) * (-1 if value < 0 else 1)


def intended(value: float) -> sympy.Rational:
    """Return a typed decimal as it is, and a rounded quotient such as 1/1.2 as the fraction."""
    typed = float(f"{value:.{_TYPED_DIGITS}g}") == value
    return decimal(value) if typed else simplest(value, _QUOTIENT_ERROR)


def rounded(value: float, digits: int, *, up: bool) -> float:
    """Return a number with few digits, on the safe side of `value`."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.plus(Decimal(value)))


def above(number: sympy.Expr) -> float:
    """Return a float that, read as a decimal, is just at or above a number."""
    if not number.is_Rational:
        return float(Enclosure()(number).high)
    near = float(number)
    return math.nextafter(near, math.inf) if decimal(near) < number else near


# One definition must give one symbol, or equal terms would not cancel. So this holds many times
# the constants of a proof. Its caller has paid for the node, whether it is found here or not.
@functools.lru_cache(maxsize=4096)
def _constant(definition: sympy.Expr) -> Constant:
    with limit(math.inf):
        low, high = Enclosure()(definition)
    if not (math.isfinite(low) and math.isfinite(high)):
        raise NoValue
    return Constant.between(low, high)


def _bits(number: sympy.Rational) -> int:
    return max(int(number.p).bit_length(), int(number.q).bit_length())


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return a power. Sympy is kept from looking for exact roots, which can take for ever."""
    if base == 0 and not variables(exponent):
        if exponent != 0 and sign_of(exponent) != 1:
            raise NoValue
        return sympy.S.One if exponent == 0 else base
    factor, rest = base.as_coeff_Mul()
    if base == 1 or (exponent.is_Integer and abs(exponent) * _bits(factor) <= _MOST_BITS):
        return base**exponent
    if variables(base):
        if abs(factor) == 1:
            return base**exponent
        return _power(abs(factor), exponent) * (sympy.sign(factor) * rest) ** exponent
    if variables(exponent):
        if sign_of(base) != 1:
            return sympy.Pow(base, exponent, evaluate=False)
        return sympy.exp(exponent * _call(sympy.log, [base]), evaluate=False)
    if exponent.is_Rational and exponent < 0:
        return 1 / _power(base, -exponent)
    if (
        rest == 1
        and factor > 0
        and exponent.is_Rational
        and max(exponent.p, exponent.q) < _HIGHEST_ROOT
    ):
        (top, exact), (bottom, too) = (
            sympy.integer_nthroot(n, exponent.q) for n in (factor.p, factor.q)
        )
        if exact and too:
            return sympy.Rational(top, bottom) ** exponent.p
    return _constant(sympy.Pow(base, exponent, evaluate=False))


def _is_reciprocal(e: sympy.Expr) -> bool:
    base, power = e.as_coeff_Mul()[1].as_base_exp()
    return bool(power == -1 and base.is_Symbol and variables(base))


def _call(function: type, args: list[sympy.Expr]) -> sympy.Expr:
    if function is sympy.tan:
        return _call(sympy.sin, args) / _call(sympy.cos, args)
    if function is sympy.log and _is_reciprocal(args[0]):
        # Gompertz's x·log(K/x) is bounded near zero, which enclosures see in −x·log(x/K).
        return -_call(function, [1 / args[0]])
    written = function(*args, evaluate=False)
    if variables(written):
        return written
    if all(arg.is_Rational for arg in args) and (
        function is not sympy.gamma or args[0] <= _LARGEST_GAMMA
    ):
        value = function(*args)
        if value.is_Rational:
            return value
    return _constant(written)


def substitute(expression: sympy.Expr, values: Values) -> sympy.Expr:
    """Put values into an expression. Each irrational number that arises becomes a `Constant`."""
    known = dict(values)

    def build(e: sympy.Expr) -> sympy.Expr:
        if e not in known:
            args = [build(arg) for arg in e.args]
            spend(NODE_COST * len(args))
            if not args:
                known[e] = e if e.is_Symbol or e.is_Rational else _constant(e)
            elif e.is_Add or e.is_Mul:
                known[e] = e.func(*args)
            else:
                known[e] = _power(*args) if e.is_Pow else _call(e.func, args)
        return known[e]

    return build(expression)


class System(NamedTuple):
    """D^order states = rates, with only the states, delayed values and time left as symbols."""

    states: tuple[sympy.Symbol, ...]
    rates: tuple[sympy.Expr, ...]

    @property
    def delayed(self) -> list[Delayed]:
        return sorted(sympy.Tuple(*self.rates).atoms(Delayed), key=rank)


@cached()
def symbols_of(model: fracx.Model) -> dict[str, sympy.Symbol]:
    """Return the symbols of the states, and of the params and orders, by name."""
    orders = ["order", *(f"order_{state}" for state in model.states)]
    return {name: model.parse(name) for name in (*model.states, *model.params, *orders)}


def values_of(member: Member) -> Values:
    """Return a member's params and orders as typed: exact decimals, or fractions such as 5/6."""
    return {
        symbol: sympy.Rational(as_typed(member.value(name)))
        for name, symbol in symbols_of(member.model).items()
        if name not in member.model.states
    }


def lags_of(member: Member) -> list[sympy.Expr]:
    """Return the lag of each of the model's `delays`."""
    model = member.model
    return [substitute(model.parse(delay.lag), values_of(member)) for delay in model.delays]


def _delayed_values(member: Member) -> Values:
    """Return one symbol to each state and value of a lag: the state itself if that is 0."""
    known = {(s, sympy.S.Zero): symbols_of(member.model)[s] for s in member.model.states}
    found = {}
    for (state, text, name), lag in zip(member.model.delays, lags_of(member), strict=True):
        if sign_of(lag) not in (0, 1):
            raise Undecided(f"The lag {text} is too near 0 to tell whether it is a delay.")
        written = f"({text})" if {"+", "-"}.intersection(text) else text
        symbol = Delayed(f"{state}(t - {written})", real=True)
        found[sympy.Symbol(name, real=True)] = known.setdefault((state, lag), symbol)
    return found


def system_of(member: Member) -> System:
    model, values = member.model, {**values_of(member), **_delayed_values(member)}
    states = tuple(symbols_of(model)[state] for state in model.states)
    spend(sum(map(size_of, model.delayed_expressions)))
    return System(states, tuple(substitute(rate, values) for rate in model.delayed_expressions))


def number_of(member: Member, given: float | str, what: str) -> sympy.Expr:
    """Return a positive weight or rate, given as a number or as a formula in the params."""
    if not isinstance(given, str):
        return intended(given)
    number = substitute(member.model.parse(given), values_of(member))
    if sign_of(number) != 1:
        raise Undecided(f"The {what}, {given}, is not positive at these params.")
    return number


def weights_of(member: Member, given: Mapping[str, float | str]) -> tuple[sympy.Expr, ...]:
    return tuple(number_of(member, given[s], f"weight of {s}") for s in member.model.states)
