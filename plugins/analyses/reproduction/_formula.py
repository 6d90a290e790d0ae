"""R₀ as a formula: the hand calculation, with the member's numbers to choose among its cases."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from fracx.plugin import Member

from .._algebra.budget import WORK, Beyond, Budget
from .._algebra.cache import Cache
from .._algebra.constants import Undefined
from .._next_generation import Split, Threshold, written
from .._numeric import evaluated, values_of
from .._stability import diagonal_blocks
from ._factoring import Factoring

# The limits of a formula that a reader can take in: on the model, the work and the characters.
_MOST_STATES = 40
_WORK = WORK / 4
_LONGEST = 1500
# A formula is the member's if it gives its numbers to this share. They are good to 1e-10 or better.
_MATCH = 1e-8

_FORMULAS = Cache()


def formula_of(member: Member, split: Split, found: Threshold) -> tuple[str, str]:
    """Return R₀ as text and as LaTeX; empty if there is no short formula that gives its value.

    A state in it stands for its value at the equilibrium, where that has no formula.
    """
    if len(split.symbols) > _MOST_STATES:
        return "", ""
    values = values_of(member) | dict(zip(member.model.states, found.point, strict=True))
    levels = tuple(_levels(split, found))

    def derive() -> tuple[sympy.Expr, str, str] | None:
        try:
            formula = _derive(split, levels, values)
        except (Beyond, Undefined):
            return None
        text = written(formula)
        return (formula, text, _latex(formula)) if len(text) <= _LONGEST else None

    # Members with one support nearly always share their formula.
    key = (split, tuple(found.point != 0), len(found.totals), levels)
    for attempt in (lambda: _FORMULAS.get(key, derive), derive):
        if (known := attempt()) is None:
            break
        if np.isclose(evaluated(known[:1], values)[0], found.r0, _MATCH, 0):
            return known[1:]
    return "", ""


def _levels(split: Split, found: Threshold) -> Iterator[sympy.Expr]:
    """Yield what is 0 because a plain sum of residents keeps its initial value."""
    if found.shares is None:
        return
    initial = [sympy.Symbol(f"initial_{y}", real=True) for y in split.symbols]
    projection = np.linalg.pinv(found.totals) @ found.totals
    for row in {tuple(np.flatnonzero(np.abs(row) > _MATCH)): 0 for row in projection}:
        weights = projection[np.ix_(row, row)]
        states = [split.residents[k] for k in row]
        shares = found.shares[states].sum(axis=0)
        if row and np.allclose(weights, 1 / len(row)) and np.allclose(shares, shares > _MATCH):
            counted = np.array(split.infected)[shares > _MATCH].tolist()
            start = sympy.Add(*(initial[j] for j in [*states, *counted]))
            yield sympy.Add(*(split.symbols[j] for j in states)) - start


def _derive(split: Split, levels: tuple[sympy.Expr, ...], values: Mapping[str, Any]) -> sympy.Expr:
    algebra = Factoring(Budget(_WORK))
    absent = dict.fromkeys(split.gains, sympy.S.Zero)
    rates = [split.model.expressions[j].xreplace(absent) for j in split.residents]
    unknown = [split.symbols[j] for j in split.residents]
    point = _solve([*rates, *levels], unknown, values, algebra)
    f, v = (matrix.xreplace(point).applyfunc(algebra.factored) for matrix in (split.f, split.v))
    linked = np.array(
        [
            [(a, b) != (0, 0) for a, b in zip(*rows, strict=True)]
            for rows in zip(f.tolist(), v.tolist(), strict=True)
        ]
    )
    blocks = diagonal_blocks(linked)
    radii = [_radius(f.extract(b, b), v.extract(b, b), algebra) for b in blocks]
    radii = sorted({radius for radius in radii if radius != 0}, key=str) or [sympy.S.Zero]
    return radii[0] if len(radii) == 1 else sympy.Max(*radii, evaluate=False)


def _solve(
    equations: list[sympy.Expr],
    unknown: list[sympy.Symbol],
    values: Mapping[str, Any],
    algebra: Factoring,
) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the states that linear equations give, one after another, and then quadratic ones."""
    solved: dict[sympy.Symbol, sympy.Expr] = {}
    while True:
        factors = [_vanishing(equation, unknown, values, algebra) for equation in equations]
        equations = [factor for factor in factors if factor is not None]
        steps = [
            (len(powers), len(equation.free_symbols & set(unknown)), k, j, powers)
            for k, equation in enumerate(equations)
            for j, y in enumerate(unknown)
            if (powers := _coefficients(equation, y)) and _value(powers[-1], values) != 0
            if len(powers) == 2
            or (len(powers) == 3 and equation.free_symbols & set(unknown) == {y})
        ]
        if not steps:
            return solved
        *_, k, j, powers = min(steps, key=lambda step: step[:4])
        y = unknown[j]
        if len(powers) == 2:
            root = algebra.factored(-powers[0] / powers[1])
        else:
            c, b, a = powers
            radical = sympy.sqrt(b**2 - 4 * a * c)
            roots = [(sign * radical - b) / (2 * a) for sign in (1, -1)]
            root = min(roots, key=lambda root: abs(_value(root, values) - values[y.name]))
        solved = {x: formula.xreplace({y: root}) for x, formula in solved.items()} | {y: root}
        equations = [e.xreplace({y: root}) for e in equations[:k] + equations[k + 1 :]]


def _value(formula: sympy.Expr, values: Mapping[str, Any]) -> float:
    numbers = {symbol: sympy.Float(values[symbol.name]) for symbol in formula.free_symbols}
    number = formula.xreplace(numbers).evalf()
    return float(number) if number.is_real else np.nan


def _vanishing(
    equation: sympy.Expr, unknown: list[sympy.Symbol], values: Mapping[str, Any], algebra: Factoring
) -> sympy.Expr | None:
    """Return the factor of an equation that holds a state and is 0 at the equilibrium."""
    for factor, power in algebra.factors(equation)[1]:
        if power > 0 and factor.free_symbols & set(unknown):
            terms = [_value(term, values) for term in sympy.Add.make_args(factor)]
            if abs(sum(terms)) <= _MATCH * np.abs(terms).sum():
                return factor
    return None


def _coefficients(polynomial: sympy.Expr, y: sympy.Symbol) -> list[sympy.Expr]:
    """Return those of 1, y, y², … in a sum of products; none if y is inside a function."""
    parts = [term.as_coeff_exponent(y) for term in sympy.Add.make_args(polynomial)]
    if any(c.has(y) or not (k.is_Integer and k >= 0) for c, k in parts):
        return []
    degree = max(k for _, k in parts)
    return [sympy.Add(*(c for c, k in parts if k == power)) for power in range(degree + 1)]


def _radius(f: sympy.Matrix, v: sympy.Matrix, algebra: Factoring) -> sympy.Expr:
    """Return the spectral radius of F·V⁻¹, for states that all infect each other.

    Only the states that gain new infections count. Newton's identities give the coefficients eₖ of
    the characteristic polynomial, and it is solved if it is quadratic or has two terms.
    """
    rows = [i for i in range(f.rows) if any(entry != 0 for entry in f.row(i))]
    if not rows:
        return sympy.S.Zero
    stays = _inverse_columns(v, rows, algebra)
    routes = [
        [[f[i, m] * stays[m, j] for m in range(f.rows)] for j in range(len(rows))] for i in rows
    ]
    k = sympy.Matrix([[algebra.shortest(terms) for terms in row] for row in routes])
    trace = algebra.shortest([term for i, row in enumerate(routes) for term in row[i]])
    power, traces, e = k, [trace], [sympy.S.One, trace]
    for n in range(2, k.rows + 1):
        power = (power * k).applyfunc(algebra.factored)
        traces.append(power.trace())
        e.append(algebra.factored(sum((-1) ** i * e[-1 - i] * traces[i] for i in range(n)) / n))
    present = [n for n in range(1, len(e)) if e[n] != 0]
    if present in ([], [1]):
        return trace
    if len(present) == 1:
        product = algebra.factored((-1) ** (present[0] + 1) * e[present[0]])
        if k.rows == 2:
            product = min(product, k[0, 1] * k[1, 0], key=sympy.count_ops)
        return sympy.Pow(product, sympy.Rational(1, present[0]), evaluate=False)
    if present != [1, 2]:
        raise Beyond("R₀ is the root of a polynomial above the second degree")
    gap = (k[0, 0] - k[1, 1]) ** 2 + 4 * k[0, 1] * k[1, 0] if k.rows == 2 else trace**2 - 4 * e[2]
    return (trace + sympy.Pow(gap, sympy.S.Half, evaluate=False)) / 2


def _inverse_columns(v: sympy.Matrix, columns: list[int], algebra: Factoring) -> sympy.Matrix:
    """Return columns of V⁻¹, by Gauss–Jordan elimination. An M-matrix needs no pivoting."""
    size = v.rows
    table = v.row_join(sympy.eye(size)[:, columns]).tolist()
    for p in range(size):
        table[p] = [algebra.factored(entry / table[p][p]) for entry in table[p]]
        for i in range(size):
            if i != p and (factor := table[i][p]) != 0:
                pairs = zip(table[i], table[p], strict=True)
                table[i] = [algebra.factored(a - factor * b) if b != 0 else a for a, b in pairs]
    return sympy.Matrix(table)[:, size:]


def _latex(formula: sympy.Expr) -> str:
    """Return LaTeX in which the names look as they do in the figures."""
    from fracx import drawing

    def typeset(name: str) -> str:
        parts = enumerate(drawing.symbol(name).split("$"))
        spelt = (p if k % 2 else rf"\mathrm{{{p}}}".replace(" ", r"\ ") for k, p in parts if p)
        return f"{{{''.join(spelt)}}}"

    names = {symbol: typeset(symbol.name) for symbol in formula.free_symbols}
    return str(sympy.latex(formula, symbol_names=names))
