"""The variational equations, written as a larger model so that any solver of the model solves them.

Write the integral equation as y = y₀ + K[f], with K the derivative's linear operator at the order
q. For a param or an initial value p, the gradient s = ∂y/∂p obeys an equation of the same form,

    s = ∂y₀/∂p + K[J·s + ∂f/∂p],    J = ∂f/∂y.

The order also changes K. So its gradient is s = v + w, with

    w = (∂K/∂q)[f],    v = K[J·(v + w) + ∂f/∂q].

For Caputo's derivative ∂K/∂q has the kernel (ln t − ψ(q))·t^(q−1)/Γ(q), which no solver has. But
K[f] is linear in f and analytic in q. So further states integrate the same f at a few orders just
below q, and w is their difference quotient. They share the solution's steps and its values of f, so
the solver's error varies smoothly from one to the next, and the quotient does not amplify it.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from fracx import InputError, Model
from fracx.plugin import FloatArray, Member

from .._values import initials_of, orders_of

# The backward difference of third order, on the orders q·(1 − k·spacing). It looks only downwards,
# since most derivatives end at order 1. It errs by (spacing·ln t)³/4, and by 7/spacing units of
# round-off: at this spacing, each is about 1e-9 of w or less.
_WEIGHTS = ("11/6", "-3", "3/2", "-1/3")
_ORDER_SPACING = 2e-4
# Gradients are solved together, to share the solution itself, in systems of about this many states.
# In larger ones Newton's method, whose cost is cubic, loses more on a stiff model than is saved.
_SYSTEM_SIZE = 64
# Systems kept for later members: enough for a few runs, each of many params.
_MOST_KEPT = 256

# Functions with a jump or a kink. Conditions are spelled in these too.
_SWITCHES = (
    *(sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling),
    *(sympy.Abs, sympy.Min, sympy.Max),
)


class Solved(NamedTuple):
    """A trajectory (time, state) and its gradient (time, state, name), NaN after a failure."""

    trajectory: FloatArray
    gradient: FloatArray


class _System(NamedTuple):
    """The states of `model` are the member's own, a copy of them for each name, and `quadratures`.

    Those are listed as (the name's place, the state's place), and have a state to each weight.
    """

    model: Model
    quadratures: list[tuple[int, int]]


def groups(model: Model, names: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the names that have variational equations, in groups to be solved together."""
    able = [name for name in names if _has_equations(model, name)]
    # An order goes alone. Initial values come last, since systems of them alone share their code.
    found: list[tuple[str, ...]] = [(name,) for name in able if name in orders_of(model)]
    others = sorted(set(able) - set(orders_of(model)), key=lambda n: (n not in model.params, n))
    if others:
        count = -(-len(others) // max(1, _SYSTEM_SIZE // len(model.states) - 1))
        found += [tuple(part.tolist()) for part in np.array_split(others, count)]
    return found


def solve(member: Member, group: Sequence[str]) -> Solved | None:
    """Return a group's gradients by the member's solver; None if its system can't be written.

    That is so if a derivative is no formula, as that of gamma(x), or the system exceeds a limit.
    """
    initials = initials_of(member.model)
    seeds = [float(name == own) for name in group for own in initials]
    try:
        system = _system(member.model, tuple("" if name in initials else name for name in group))
        return _solve_system(member, system, seeds)
    except InputError:
        return None


def _solve_system(member: Member, system: _System, seeds: Sequence[float]) -> Solved:
    size, nodes = len(member.order), len(_WEIGHTS)
    lowered = 1 - _ORDER_SPACING * np.arange(nodes)
    orders = [np.tile(member.order, 1 + len(seeds) // size)]
    orders += [member.order[i] * lowered for _, i in system.quadratures]
    initial = np.r_[member.initial, seeds, np.zeros(nodes * len(system.quadratures))]
    larger = member.replace(model=system.model, order=np.concatenate(orders), initial=initial)
    own, copies, extra = np.split(larger.solution.trajectory, [size, size + len(seeds)], axis=1)
    gradient = copies.reshape(len(own), -1, size).transpose(0, 2, 1).copy()
    weights = np.array([float(sympy.Rational(weight)) for weight in _WEIGHTS]) / _ORDER_SPACING
    for at, (j, i) in enumerate(system.quadratures):
        gradient[:, i, j] += extra[:, at * nodes : (at + 1) * nodes] @ weights / member.order[i]
    return Solved(own, gradient)


def _symbols_of(model: Model, name: str) -> list[sympy.Symbol]:
    """Return the symbols of the formulas that move with a name."""
    if name in model.params:
        return [model.parse(name)]
    if name not in orders_of(model):
        return []
    every = name == "order" or len(model.states) == 1
    return [model.parse(order) for order in (orders_of(model) if every else [name])]


@functools.lru_cache(maxsize=_MOST_KEPT)
def _has_equations(model: Model, name: str) -> bool:
    """Say whether f is a smooth formula in the states and the name, at lags that stay put.

    A switch that moves adds an impulse to the equations. A lag that moves adds y′, which is
    unbounded below order 1.
    """
    if model.function:
        return False
    moved = set(_symbols_of(model, name))
    if any(model.parse(delay.lag).free_symbols & moved for delay in model.delays):
        return False
    varying = {*model.states, *(delay.name for delay in model.delays), *map(str, moved)}
    formulas = [*model.delayed_expressions, *map(model.parse, model.history.values())]
    switches = (switch for formula in formulas for switch in formula.atoms(*_SWITCHES))
    return not any(varying & set(map(str, switch.free_symbols)) for switch in switches)


class _Printer(StrPrinter):
    """Writes sympy's expressions as a model's formulas, with other text for some symbols."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        super().__init__({"order": "none"})
        self._spellings = spellings

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return str(self._spellings.get(symbol.name, symbol.name))

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_ceiling(self, call: sympy.Expr) -> str:
        return f"ceil({self._print(call.args[0])})"


@functools.lru_cache(maxsize=_MOST_KEPT)
def _system(model: Model, names: tuple[str, ...]) -> _System:
    """Return the system for some names, among which "" is any initial value."""
    states, rates = model.states, model.delayed_expressions
    prefix = "grad"
    while any(name.startswith(prefix) for name in (*states, *model.params, *model.define)):
        prefix += "x"
    # Each entry of a point: its symbol's name, its state's place, and the time that it is read at.
    point = [(state, i, "") for i, state in enumerate(states)]
    point += [(d.name, states.index(d.state), f"(t - ({d.lag}))") for d in model.delays]
    write = _Printer({name: states[i] + when for name, i, when in point}).doprint

    define, equations, history = dict(model.define), dict(model.equations), dict(model.history)
    jacobian: list[list[tuple[str, int, str]]] = [[] for _ in states]
    for row, rate in enumerate(rates):
        present = {symbol.name: symbol for symbol in rate.free_symbols}
        for column, (name, i, when) in enumerate(point):
            if name in present:
                define[entry := f"{prefix}J{row}_{column}"] = write(rate.diff(present[name]))
                jacobian[row].append((entry, i, when))

    quadratures = []
    extra: dict[str, str] = {}
    for j, name in enumerate(names):
        moved = _symbols_of(model, name)
        gradient = [f"{prefix}{j}_{i}" for i in range(len(states))]
        for i, state in enumerate(states):
            if name in ("order", f"order_{state}"):
                nodes = [f"{prefix}K{j}_{i}_{k}" for k in range(len(_WEIGHTS))]
                terms = " + ".join(f"({w})*{node}" for w, node in zip(_WEIGHTS, nodes, strict=True))
                gradient[i] = f"{prefix}S{j}_{i}"
                define[gradient[i]] = (
                    f"{prefix}{j}_{i} + ({terms})/({_ORDER_SPACING}*order_{state})"
                )
                extra |= dict.fromkeys(nodes, model.equations[state])
                quadratures.append((j, i))
        for row, state in enumerate(states):
            products = [f"{entry}*{gradient[i]}{when}" for entry, i, when in jacobian[row]]
            forcing = write(sympy.Add(*(rates[row].diff(symbol) for symbol in moved)))
            equations[f"{prefix}{j}_{row}"] = " + ".join([*products, f"({forcing})"])
            # With no formula a history is the initial value, and that holds for its gradient too.
            if state in model.history:
                past = model.parse(model.history[state])
                history[f"{prefix}{j}_{row}"] = write(sympy.Add(*map(past.diff, moved)))
    equations |= extra
    larger = Model(
        equations,
        model.params,
        dict.fromkeys(equations, 0.0) | dict(model.initial),
        define=define,
        history=history,
        domain={state: list(ends) for state, ends in model.domain.items()},
        name=f"the variational equations of {model.name}",
    )
    return _System(larger, quadratures)
