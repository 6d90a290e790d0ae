"""The enclosures and the sign prover, against mpmath and against signs known by construction."""

import mpmath
import numpy as np
import pytest
import sympy
from theorem_helpers import model_of

from fracx_plugins.analyses._algebra.intervals import Interval
from fracx_plugins.analyses._proof.calculus import derivative
from fracx_plugins.analyses._proof.evaluation import Enclosure
from fracx_plugins.analyses._proof.exact import substitute
from fracx_plugins.analyses._proof.regions import NONNEGATIVE, POSITIVE, REAL, Range
from fracx_plugins.analyses._proof.signs import decide, prove

PARSE = model_of({"x": "0", "y": "0"}).parse
X, Y = map(PARSE, "xy")
CALLS = (
    "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc gamma abs"
)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x/3)" for name in CALLS.split()),
        *("x^3 - x^2/7", "1/x", "1/x^2", "x^-3", "x^0.3", "x^-1.5", "0.3^x", "x^x", "x*log(x/3)"),
        *(
            "max(x, x^2, 0.2)",
            "min(x, 1)",
            "floor(x)",
            "ceil(x)",
            "sign(x)",
            "heaviside(x)",
            "pi*x",
        ),
    ],
)
def test_enclosures_hold_values_and_slopes(text):
    random = np.random.default_rng(0)
    low = random.choice([-1, 1, 1, 0], 60) * 10 ** random.uniform(-3, 1.3, 60)
    high = low + random.choice([0, 1, 1], 60) * 10 ** random.uniform(-8, 1, 60)
    e, over = substitute(PARSE(text), {}), Enclosure({X: Interval(low, high)})
    exact = sympy.lambdify(X, PARSE(text), "mpmath")
    values, slopes = (np.broadcast_arrays(*over(f), low)[:2] for f in (e, derivative(e, X)))
    checked = 0
    for i, ends in enumerate(zip(low, high, strict=True)):
        with mpmath.workdps(60):
            try:
                a, b = (mpmath.mpmathify(exact(mpmath.mpf(end))) for end in ends)
            except (ZeroDivisionError, ValueError):
                continue
            if all(isinstance(v, mpmath.mpf) and mpmath.isfinite(v) for v in (a, b)) and low[i]:
                assert values[0][i] <= min(a, b) and max(a, b) <= values[1][i]
                if high[i] > low[i] and np.isfinite([slopes[0][i], slopes[1][i]]).all():
                    assert slopes[0][i] <= (b - a) / (mpmath.mpf(high[i]) - low[i]) <= slopes[1][i]
                checked += 1
    assert checked >= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_polynomial_just_above_or_below_zero(seed):
    """Squares that all vanish at one point of the region, plus or minus a little."""
    random = np.random.default_rng(seed)
    spans = [NONNEGATIVE, REAL, Range.of(0, 4), Range.of(-np.inf, 5)]
    region = {x: spans[random.integers(4)] for x in (X, Y)}
    u, v = (x - sympy.Rational(int(random.integers(1, 300)), 97) for x in (X, Y))
    a, b = map(int, random.integers(-3, 4, 2))
    squares = (u + a * v) ** 2 + v**2 + (u * u + b * v) ** 2 + v**4
    margin = sympy.Rational(1, 10**6)
    assert prove(squares + margin, region, strictly=True).strict
    assert not prove(squares, region, strictly=True).strict
    below = decide(squares - margin, region)
    assert not below.holds
    assert squares.subs({x: sympy.Rational(repr(p)) for x, p in below.hint.items()}) < margin


@pytest.mark.parametrize(
    ("text", "span", "holds", "strict"),
    [
        ("(x - 1)^2 + (y - 1)^2 + (x - 1)^2*(y - 1)", POSITIVE, True, True),
        ("(x - 1)^2*y + (y - 1)^2*x", POSITIVE, True, True),
        ("(x - 1)^2*y + (y - 1)^2*x", NONNEGATIVE, True, False),
        ("(x - y)^2*(1 + x)", POSITIVE, True, False),
        ("(x - 1)^2 + (y - 1)^2*(y - 3)^2", POSITIVE, True, False),
        ("x/y + y + 1/x - 3", POSITIVE, True, None),
        ("(x - 1)^2 + (y - 1)^2 + 1.01*(x - 1)^2*(y - 1)", REAL, False, False),
        ("(x - 1)^2 + (y - 1)^2 - 2.000001*(x - 1)*(y - 1)", POSITIVE, False, False),
        ("(x - 1)^2 + (y - 1)^2 - 1e-30*(y - 1)^3", POSITIVE, False, False),
    ],
)
def test_a_zero_at_the_centre(text, span, holds, strict):
    centre = dict.fromkeys((X, Y), sympy.S.One)
    sign = prove(PARSE(text), dict.fromkeys(centre, span), strictly=True, centre=centre)
    assert sign.holds == holds
    assert strict is None or sign.strict == strict
