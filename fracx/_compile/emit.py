"""Write a model's sympy expressions as LLVM functions.

Every function is `void f(double *t, double *y, double *constants, double *out)`:

- `setup` reads a member's row as its constants. It writes the lags, and then every part of the
  formulas that is the same for a whole solve. Those are the constants of the others.
- `rhs` writes f(t, y), and `jacobian` the non-zero entries of its derivative, by rows.
- `rhs_lanes` and `watch_lanes` work on `LANES` points at once; each value is a vector.
- `rhs_members` does too, and its constants are vectors as well. Only small models have it.
- `history_lanes` writes the states at `LANES` times up to 0. Only models with delays have it.
- `watch_slopes` writes the non-zero slopes of the switches: the watches of states by whose sign f
  jumps. A model that has some has a constant to each watch, after the lags. `setup` makes it 0;
  set to ±1, it stands for that sign.
- `sparse_jacobian` writes the entries that the table `pattern` lists. Only large models have it.

A point `y` holds the states and then the delayed values. A large model's functions are `Tape`s.
"""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from llvmlite import ir

from fracx._compile.arithmetic import Dual, Nested, TooLargeError
from fracx._compile.code import Code, add_table
from fracx._compile.field import LANES
from fracx._compile.limits import with_limits
from fracx._compile.tape import Tape
from fracx._compile.translate import Setup, Totals, Translator, value_columns
from fracx._compile.watches import find_switches, find_watches
from fracx._model.model import Model
from fracx._model.symbolic import symbol
from fracx._model.totals import LARGE

# `rhs_members` is one more copy of the formulas to compile, so only small models get it.
_MOST_STATES_BY_MEMBER = 16
# Each term of the chain rule is an instruction or two to compile. Past this many the Jacobian is
# left to differences: the value trades the wait for a first solve against exact slopes.
_MOST_JACOBIAN_TERMS = 100_000
# The sparse Jacobian, being a table, may have this many more for each state.
_TERMS_PER_STATE = 1000


def _unknowns(model: Model) -> list[sympy.Symbol]:
    """Return the entries of a point."""
    return [symbol(name) for name in (*model.states, *(delay.name for delay in model.delays))]


def _past(model: Model) -> tuple[Sequence[sympy.Expr], dict[str, sympy.Expr]]:
    """Return each delayed value's lag, and each state's history; nothing if there is no delay."""
    if not model.delays:
        return (), {}
    parsed = model._parsed
    history = {state: symbol(f"initial_{state}") for state in model.states}
    history.update(zip(parsed.history, parsed.expressions(parsed.history.values()), strict=True))
    return parsed.expressions(parsed.lags), history


def _formulas(model: Model) -> tuple[Sequence[sympy.Expr], Totals]:
    """Return the rates, and the expression of each total that they hold as a symbol."""
    parsed, totals = model._parsed, Totals()
    rates = parsed.expressions(parsed.rates.values(), totals) if parsed.totals else model._rates
    return rates, totals


def _code(module: Any, model: Model, name: str, width: int = 1) -> Code | Tape:
    if len(model.states) > LARGE:
        return Tape().begin(module, name, width)
    return Code(module, name, width, by_member=name == "rhs_members")


def _limited(totals: Totals) -> Totals:
    return dict(zip(totals, with_limits(list(totals.values())), strict=True))


def emit_derivative(model: Model, moved: Sequence[range | None]) -> tuple[str, dict[str, int]]:
    """Return the code of one directional derivative of f, as the function `rhs`.

    Each entry of `moved` is a direction: the columns of the member's row that move along it, or
    None for a vector like a point. The function's constants are that row, and its `y` holds the
    point and then those vectors. What does not move has no slope at all, rather than a slope of
    0, so ∂/∂p of p·sqrt(x) has a value at x = 0.
    """
    module = ir.Module()
    rates, totals = _formulas(model)
    function = Translator(code := _code(module, model, "rhs"), None, _limited(totals))
    levels = [function.math]
    for _ in moved[1:]:
        levels.append(Nested(levels[-1]))
    size = len(_unknowns(model))

    def seeded(value: Any, slopes: Sequence[Any]) -> Dual:
        for depth, slope in enumerate(slopes):
            lifted = slope
            for _ in range(depth):
                lifted = Dual(lifted, {})
            value = Dual(value, {} if slope is None else {0: lifted})
        return value

    function.known[symbol("t")] = seeded(code.load("t", 0), [None] * len(moved))
    for index, unknown in enumerate(_unknowns(model)):
        places = itertools.count(size + index, size)
        slopes = [code.load("y", next(places)) if m is None else None for m in moved]
        function.known[unknown] = seeded(code.load("y", index), slopes)
    for name, column in value_columns(model).items():
        slopes = [levels[0].number(1) if column in (m or ()) else None for m in moved]
        function.known[name] = seeded(code.load("constants", column), slopes)
    function.math = levels[-1]
    results: list[Any] = [function.emit(expression) for expression in with_limits(rates)]
    for level in reversed(levels):
        results = [result.slopes.get(0, level.number(0)) for result in results]
    for index, result in enumerate(results):
        code.store(index, result)
    code.finish()
    return str(module), {}


def _write_sparse(function: Translator, rates: Sequence[sympy.Expr], width: int) -> list[int]:
    """Write `sparse_jacobian`. Return the counts of entries and totals, then rows and columns."""
    inner = []
    for column, (total, expression) in enumerate(function.totals.items(), width):
        inner.append(function.emit(expression))
        function.known[total] = Dual(inner[-1].value, {column: function.math.number(1)})
    rows, columns = list[int](), []
    for row, dual in enumerate([*map(function.emit, rates), *inner]):
        for column, slope in dual.slopes.items():
            function.code.store(len(rows), slope)
            rows.append(row)
            columns.append(column)
    function.code.finish()
    return [len(rows), len(inner), *rows, *columns]


def emit_model(model: Model, with_jacobian: bool = True) -> tuple[str, dict[str, int]]:
    """Return the model's LLVM code, and the counts that its callers need."""
    module, size = ir.Module(), len(model.states)
    lags, history = _past(model)
    unknowns, (typed, totals) = _unknowns(model), _formulas(model)
    varying, limited = {*unknowns, *totals}, _limited(totals)
    setup = Setup(_code(module, model, "setup"), model, lags, varying)
    shared: dict[str, Translator] = {}

    def start(name: str, width: int = 1, slopes: str = "") -> Translator:
        """Begin a function. Those of a large model that carry the same `slopes` share a tape."""
        if (function := shared.get(slopes)) and isinstance(function.code, Tape):
            function.code.begin(module, name, width)
            return function
        function = shared[slopes] = Translator(_code(module, model, name, width), setup, limited)
        function.known[symbol("t")] = Dual(function.code.load("t", 0), {})
        for index, unknown in enumerate(unknowns):
            seed = {index: function.math.number(1)} if slopes else {}
            function.known[unknown] = Dual(function.code.load("y", index), seed)
        return function

    met = [(history[delay.state], lag) for delay, lag in zip(model.delays, lags, strict=True)]
    formulas = [*typed, *totals.values()]
    watches, timed = find_watches(formulas, varying, symbol("t"), met)
    rates, watched = with_limits(typed), with_limits(watches)
    if switches := find_switches(formulas, varying, watches):
        setup.add_sides(switches, len(watches))
        rows = [(row, watched[row]) for row in sorted({watch for watch, _ in switches.values()})]
        start("watch_slopes", slopes="by the point").write_slopes(rows, len(unknowns))
    small = size <= _MOST_STATES_BY_MEMBER
    start("rhs").write(rates)
    start("rhs_lanes", LANES).write(rates)
    start("watch_lanes", LANES).write(watched)
    start("rhs_members", LANES).write(rates if small else ())
    if model.delays:
        function = Translator(_code(module, model, "history_lanes", LANES), setup, {})
        function.known[symbol("t")] = Dual(function.code.load("t", 0), {})
        function.write(with_limits(list(history.values())))
    if size > LARGE:
        with contextlib.suppress(TooLargeError):
            function = start("sparse_jacobian", slopes="by totals" if totals else "by the point")
            function.math.most_terms = _MOST_JACOBIAN_TERMS + _TERMS_PER_STATE * size
            pattern = np.array(_write_sparse(function, rates, len(unknowns)), np.int64)
            add_table(module, "pattern", pattern, ir.IntType(64))
    if with_jacobian:
        function = start("jacobian", slopes="by the point")
        function.math.most_terms = _MOST_JACOBIAN_TERMS
        try:
            function.write_slopes(enumerate(rates), len(unknowns))
        except TooLargeError:
            # A tape leaves nothing in the module until it is finished.
            if size <= LARGE:
                return emit_model(model, with_jacobian=False)
    setup.code.finish()
    counts = {"constants": setup.count, "watches": len(watches), "timed_watches": timed}
    routines = {f"has_{name}": name in module.globals for name in ("jacobian", "pattern")}
    return str(module), {**counts, **routines, "has_members": small, "has_switches": bool(switches)}
