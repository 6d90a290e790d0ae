"""The equilibria and the Jacobian as formulas in the params, where those are short."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy

import fracx
from fracx.plugin import FloatArray, Member, Table

from .._algebra.budget import WORK, Beyond, Budget, Poly
from .._algebra.constants import Undefined
from .._algebra.elimination import WHOLE_SPACE, Eliminator, Piece, by_monomial
from .._algebra.system import exact, formulas_of
from .._forcing import names_used
from ._writing import written

# What a reader can still take in: a formula of three lines, and tables of about a screen.
_LONGEST = 240
_MOST_STATES = 10
_MOST_FORMS = 8
# A term takes four characters or more, so more terms than this would not fit, unless they factor.
_MOST_TERMS = _LONGEST // 4
# Equations with more operations are not differentiated: sympy is slow, and the result too long.
_MOST_OPERATIONS = 600
# A form that is short enough to show is found quickly, and the summary should not keep one waiting.
_WORK = WORK / 40
# A formula belongs to a point if it meets it to this. The points are good to 1e-10 or better.
_MATCH = 1e-9


def jacobian_formulas(model: fracx.Model) -> Iterator[Table | str]:
    """Yield the entries that are not zero."""
    if len(model.states) > _MOST_STATES:
        return
    rates = model.delayed_expressions
    if sum(map(sympy.count_ops, rates)) <= _MOST_OPERATIONS:
        typed = {
            sympy.Symbol(delay.name, real=True): sympy.Symbol(
                f"{delay.state}(t - {delay.lag if delay.lag.isalnum() else f'({delay.lag})'})"
            )
            for delay in model.delays
        }
        symbols = [*map(model.parse, model.states), *typed]
        rows = [
            [f"∂f_{state}/∂{typed.get(symbol, symbol)}", _text(slope.xreplace(typed))]
            for state, rate in zip(model.states, rates, strict=True)
            for symbol in symbols
            if (slope := rate.diff(symbol)) != 0
        ]
        if max((len(row[1]) for row in rows), default=0) <= 2 * _LONGEST:
            yield Table("jacobian", "Jacobian, without its zeros", ["entry", "formula"], rows)
            return
    yield "The Jacobian's formulas are too long to show."


def _text(expression: sympy.Expr) -> str:
    """Return a formula as a model file spells it. A jump adds nothing to a slope beside it."""
    if expression.has(sympy.DiracDelta, sympy.Derivative):
        jumps = expression.atoms(sympy.DiracDelta, sympy.Subs, sympy.Derivative)
        expression = expression.xreplace(dict.fromkeys(jumps, sympy.S.Zero))
    text = str(expression).replace("**", "^")
    for name in ("Abs", "Heaviside", "Min", "Max"):
        text = text.replace(f"{name}(", f"{name.lower()}(")
    return text


def closed_forms(member: Member, points: Mapping[int, FloatArray]) -> Iterator[Table]:
    """Yield a formula for each point that has a short one. Each is checked against its point."""
    model = member.model.undelayed
    indices: dict[str, list[str]] = {}
    if len(model.states) > _MOST_STATES or len(points) > _MOST_FORMS:
        return
    formulas, budget = formulas_of(model), Budget(_WORK)
    values = {name: member.value(name) for name in names_used(model)}
    powers = (term for term in formulas.names if term.is_Pow and not formulas.is_constant(term))
    exponents = {name for term in powers for name in formulas.names[term.exp]}
    try:
        system = formulas.system(values, budget, set(values) - exponents)
        algebra = Eliminator(system, budget)
        names = [*model.states, *map(_name, system.symbols)]
        for index, point in points.items():
            zeros = [system.ring.gen(state) for state in np.flatnonzero(point == 0).tolist()]
            others = [system.ring.gen(state) for state in np.flatnonzero(point).tolist()]
            pieces = algebra.refine(
                WHOLE_SPACE, [*zeros, *system.numerators], [*others, *system.poles]
            )
            forms = (_form(algebra, piece, point, names) for piece in pieces)
            if point.any() and (form := next(filter(None, forms), "")) and len(form) <= _LONGEST:
                indices.setdefault(form, []).append(str(index))
    except (Beyond, Undefined):
        pass
    if rows := [[", ".join(shared), form] for form, shared in indices.items()]:
        yield Table("closed_forms", "Closed forms", ["index", "formula"], rows)


def _name(constant: sympy.Expr) -> str:
    return f"({_text(constant)})" if constant.is_Pow else _text(constant)


def _form(algebra: Eliminator, piece: Piece, point: FloatArray, names: Sequence[str]) -> str:
    """Return a piece as text if the point is one of its own, and else ""."""
    free = piece.free(algebra.size)
    if len(free) > 1 or len(free) != len(piece.equations):
        return ""
    place = [*map(exact, point.tolist()), *algebra.system.witness.values()]
    quotients = {state: algebra.coordinate(piece, state) for state, _ in piece.solved}
    for state, (top, bottom) in quotients.items():
        below = bottom(*place)
        if not below or not math.isclose(top(*place) / below, point[state], rel_tol=_MATCH):
            return ""
    if any(len(top) + len(bottom) > _MOST_TERMS for top, bottom in quotients.values()):
        return ""
    texts = [f"{names[i]} = {written(quotients[i], names)}" for i in sorted(quotients)]
    if not free:
        return ", ".join(texts)
    groups = by_monomial(piece.equations[0], algebra.size)
    coefficients = {sum(powers): coefficient for powers, coefficient in groups.items()}
    terms = [float(c(*place)) * point[free[0]] ** k for k, c in coefficients.items()]
    if not abs(sum(terms)) <= _MATCH * np.abs(terms).sum() or len(piece.equations[0]) > _MOST_TERMS:
        return ""
    return ", ".join([_root(coefficients, free[0], place, names), *texts])


def _root(
    coefficients: Mapping[int, Poly], state: int, place: Sequence[Poly], names: Sequence[str]
) -> str:
    """Return a state by the quadratic formula, or else as the root of a polynomial."""
    name, ring = names[state], next(iter(coefficients.values())).context()
    zero, one = ring.constant(0), ring.constant(1)
    if max(coefficients) == 2 and coefficients[2](*place):
        c, b, a = (coefficients.get(power, zero) for power in range(3))
        upper = place[state] >= -b(*place) / (2 * a(*place))
        radical = f"sqrt({written((b * b - 4 * a * c, 4 * a * a), names)})"
        if b.is_zero():
            return f"{name} = {'' if upper else '-'}{radical}"
        return f"{name} = {written((-b, 2 * a), names)} {'+' if upper else '-'} {radical}"
    terms = []
    for power in sorted(coefficients, reverse=True):
        factor = written((coefficients[power], one), names, bare=False)
        unknown = "" if not power else f"*{name}" if power == 1 else f"*{name}^{power}"
        sign, term = "-" if factor[0] == "-" else "+", factor.removeprefix("-") + unknown
        terms.append(f"{sign} {term.removeprefix('1*')}")
    return f"{name} is a root of {' '.join(terms).removeprefix('+ ')}"
