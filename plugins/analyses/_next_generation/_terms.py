"""The right-hand sides as sums of gains and losses, read as a modeller wrote them."""

import itertools
import math
from collections.abc import Set

import sympy

from .._algebra.budget import OverBudget

Symbols = frozenset[sympy.Symbol]

# A product is not multiplied out into more terms than this.
_MOST_TERMS = 2000


def terms_of(rate: sympy.Expr, states: Symbols) -> list[sympy.Expr]:
    """Return a rate's terms, with brackets such as that of y·(c·x − d) multiplied out.

    A bracket stays whole if it holds no state, as in (1 − p)·β·S·I, or if it is a capacity less
    what is taken, as in β·(N − I − R)·I. Its negative terms lessen a gain, and are no losses.
    """
    if rate.is_Add:
        return [term for part in rate.args for term in terms_of(part, states)]
    if not rate.is_Mul:
        return [rate] if rate != 0 else []
    # In −y·(d − c·x) the bracket is a rate per head, with its sign taken out.
    moving = [factor for factor in rate.args if factor.free_symbols & states]
    per_head = is_loss(rate) and len(moving) == 2 and any(f.is_Symbol for f in moving)
    choices = [
        terms_of(factor, states)
        if factor in moving and factor.is_Add and (per_head or not _is_capacity(factor, states))
        else [factor]
        for factor in rate.args
    ]
    if math.prod(map(len, choices)) > _MOST_TERMS:
        raise OverBudget
    return [sympy.Mul(*factors) for factors in itertools.product(*choices)]


def _is_capacity(bracket: sympy.Expr, states: Symbols) -> bool:
    positive = [part for part in bracket.args if not is_loss(part)]
    return bool(positive) and not any(part.free_symbols & states for part in positive)


def is_loss(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def state_part(term: sympy.Expr, states: Symbols) -> sympy.Expr:
    """Return a term without its constant factors."""
    return sympy.Mul(*(f for f in sympy.Mul.make_args(term) if f.free_symbols & states))


def is_linear(term: sympy.Expr, states: Symbols) -> bool:
    """Say whether a term is a constant, or a constant times one of the states."""
    return bool(state_part(term, states).is_Atom)


def vanishes(term: sympy.Expr, zeros: Set[sympy.Symbol]) -> bool:
    """Say whether a term is 0 where some symbols are. A quotient is 0 if its numerator is."""
    if term.is_Symbol or not (held := term.free_symbols & zeros):
        return bool(term in zeros or term == 0)
    if term.is_Mul:
        return any(vanishes(factor, zeros) for factor in term.args)
    if term.is_Pow:
        return not is_loss(term.exp) and vanishes(term.base, zeros)
    if term.is_Add and all(vanishes(part, zeros) for part in term.args):
        return True
    # The rest is taken as positive, so that min(r·I, k) vanishes with I.
    rest = {symbol: sympy.Dummy(positive=True) for symbol in term.free_symbols - held}
    return bool(term.xreplace(dict.fromkeys(held, sympy.S.Zero) | rest) == 0)


def sources(term: sympy.Expr, absent: Symbols) -> set[sympy.Symbol]:
    """Return the absent states each of which, alone, makes a term differ from 0."""
    return {x for x in term.free_symbols & absent if not vanishes(term, absent - {x})}


def is_share_of(gain: sympy.Expr, loss: sympy.Expr, states: Symbols) -> bool:
    """Say whether a gain is another state's loss, or a share of it."""
    alike = state_part(gain, states) == state_part(loss, states)
    return is_loss(loss) and alike and loss.free_symbols <= gain.free_symbols


def written(formula: sympy.Expr) -> str:
    """Return a formula as a model file spells it."""
    text = str(formula).replace("**", "^")
    for name in ("Abs", "Heaviside", "Min", "Max"):
        text = text.replace(f"{name}(", f"{name.lower()}(")
    return text
