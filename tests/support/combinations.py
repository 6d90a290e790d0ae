"""One predator and its prey, posed with every combination of features, and who takes which.

    D x = x·(r·(x + c)·z − y),    D y = y·(x(t − τ) − m),    z = 1 − x.

In the closed population the free space z is a state, with D z = −D x. So it has the same solution,
equilibria and roots as the open one. `combinations_by_hand` computes them without fracx.
"""

import functools
from collections.abc import Callable
from itertools import combinations, product
from typing import NamedTuple

import pytest

import fracx
from fracx._contracts import registry
from fracx._contracts.features import claims_of

PARAMS = {"r": 4, "c": 0.125, "m": 0.75}
LAG = 0.5
INITIAL = {"x": 0.625, "y": 0.75, "z": 0.375}
SLOPE = {"x": -0.05, "y": 0.1, "z": 0.05}
DIMENSION = 0.8

DERIVATIVES = {
    "caputo": fracx.get_derivative("caputo"),
    "caputo_fabrizio": fracx.get_derivative("caputo_fabrizio"),
    "atangana_baleanu": fracx.get_derivative("atangana_baleanu"),
    "fractal_fractional": fracx.get_derivative("fractal_fractional", dimension=DIMENSION),
    "conformable": fracx.get_derivative("conformable"),
    "continuous_start": fracx.get_derivative("atangana_baleanu", start="continuous"),
}
# Of x and z, and of y.
ORDERS = {
    "below_one": (0.9, 0.9),
    "one": (1, 1),
    "unequal": (0.95, 0.85),
    "above_one": (1.1, 1.1),
    "across_one": (1.2, 0.9),
}


def _open(t, state, r, c, m):
    x, y = state
    return [x * (r * (x + c) * (1 - x) - y), y * (x - m)]


def _closed(t, state, r, c, m):
    x, y, z = state
    growth = x * (r * (x + c) * z - y)
    return [growth, y * (x - m), -growth]


@functools.cache
def model_of(written, closed, sloped=True):
    states = "xyz" if closed else "xy"
    keys = {
        "params": PARAMS,
        "initial": {state: INITIAL[state] for state in states},
        "slope": {state: sloped * SLOPE[state] for state in states},
        "domain": "nonnegative",
    }
    if written == "function":
        return fracx.Model.from_function(_closed if closed else _open, **keys)
    growth = f"x*(r*(x + c)*{'z' if closed else '(1 - x)'} - y)"
    rates = {"x": growth, "y": "y*(x - m)", "z": f"-{growth}"}
    if written == "delay":
        rates["y"] = "y*(x(t - tau) - m)"
        keys |= {"params": PARAMS | {"tau": LAG}, "history": {"x": "0.5 + t/10"}}
    return fracx.Model({state: rates[state] for state in states}, **keys)


class Case(NamedTuple):
    """The defaults are the plain problem."""

    derivative: str = "caputo"
    orders: str = "below_one"
    written: str = "formulas"
    """Or "delay", or "function": a function model can't have a delay."""
    population: str = "open"

    def __str__(self):
        return "-".join(self.departures) or "plain"

    @property
    def departures(self):
        return [value for value, plain in zip(self, Case(), strict=True) if value != plain]

    @property
    def closed(self):
        return self.population == "closed"

    @property
    def delayed(self):
        return self.written == "delay"

    @property
    def states(self):
        return "xyz" if self.closed else "xy"

    @property
    def order(self):
        return dict(zip(self.states, ORDERS[self.orders] * 2, strict=False))

    @property
    def unequal(self):
        return len(set(self.order.values())) > 1

    @property
    def features(self):
        """Whether it has each of the features that the gate knows."""
        return {
            "delay": self.delayed,
            "order_above_one": max(self.order.values()) > 1,
            "other_derivative": self.derivative != "caputo",
        }

    @property
    def weighted(self):
        """Whether the derivative weights the rates by a power of t."""
        if self.derivative == "conformable":
            return self.orders != "one"
        return self.derivative == "fractal_fractional"

    @property
    def has_roots(self):
        """Whether there is a characteristic equation, if only in the time t^q/q."""
        memory = self.derivative != "conformable" and self.orders != "one"
        return not (self.weighted and (memory or self.delayed or self.unequal))

    def run(self, **keys):
        keys = {"order": self.order, "derivative": DERIVATIVES[self.derivative], **keys}
        return fracx.run(keys.pop("model", model_of(self.written, self.closed)), workers=1, **keys)


EVERY = [
    Case(*values)
    for values in product(
        DERIVATIVES, ORDERS, ("formulas", "delay", "function"), ("open", "closed")
    )
]
# Only Caputo's derivative has orders above 1.
POSED = [c for c in EVERY if c.derivative == "caputo" or not c.features["order_above_one"]]


def covering(cases):
    """Return few of the cases, among which every two values meet that meet in any."""
    pairs = {case: set(combinations(case, 2)) for case in cases}
    chosen = [case for case in cases if len(case.departures) <= 1]
    left = set().union(*pairs.values()).difference(*(pairs[case] for case in chosen))
    while left:
        chosen.append(max(cases, key=lambda case: len(pairs[case] & left)))
        left -= pairs[chosen[-1]]
    return chosen


def built_in(kind):
    entries = sorted(registry.installed(kind).items())
    return {name: entry.plugin for name, entry in entries if entry.package == "fracx-dynamics"}


PLUGINS = built_in("solver") | built_in("analysis")


class Limit(NamedTuple):
    """What some plugins don't do with a problem that their declarations let through."""

    plugins: tuple[str, ...]
    applies: Callable[[Case], bool]
    refusal: str = ""
    """What the error says. With none the problem is taken, and a part of the answer is withheld."""


THEOREMS = ("positivity", "boundedness", "lipschitz", "lyapunov")
LIMITS = [
    Limit(("rk4",), lambda case: case.orders != "one", "solves order 1 only"),
    Limit((*THEOREMS, "reproduction"), lambda case: case.written == "function", "needs formulas"),
    Limit(("cycles",), lambda case: case.weighted, "the equations depend on t"),
    Limit(("bifurcation_curves",), lambda case: not case.has_roots, "power of t"),
    Limit(("equilibria", "continuation"), lambda case: not case.has_roots),
    # It judges the infected and the others apart, and here each part has one order.
    Limit(("reproduction",), lambda case: not case._replace(orders="below_one").has_roots),
    Limit(("attractor",), lambda case: case.weighted),
    Limit(("boundedness", "lyapunov"), lambda case: case.unequal),
]


def refusals(name, case):
    """Return patterns for the errors, one of which must refuse the case; none if it is taken."""
    claims = claims_of(PLUGINS[name])
    by_gate = [
        rf"{name} cannot take .*\(feature '{feature}'\).*(one that can|These can): \w"
        for feature, present in case.features.items()
        if present and feature not in claims
    ]
    return by_gate + [limit.refusal for limit in _limits(name, case) if limit.refusal]


def withholds(name, case):
    return any(not limit.refusal for limit in _limits(name, case))


def _limits(name, case):
    return [limit for limit in LIMITS if name in limit.plugins and limit.applies(case)]


def assert_refused(name, case, **keys):
    with pytest.raises(fracx.InputError, match="|".join(refusals(name, case))):
        case.run(**keys)
