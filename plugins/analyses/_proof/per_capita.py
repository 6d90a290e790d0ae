"""Whether a per-capita rate f/x is bounded below on each bounded part of the open orthant."""

from collections.abc import Sequence

import numpy as np
import sympy

from .._algebra.quotients import TooLarge
from .calculus import conditions
from .polynomials import Ring, terms
from .regions import NONNEGATIVE, POSITIVE, Region, enclosure_on
from .signs import evident, meets
from .symbols import TIME
from .work import spend


def is_bounded_below(share: sympy.Expr, states: Sequence[sympy.Symbol], params: Region) -> bool:
    """Say whether the denominator has positive terms, and one divides each negative term above."""
    # The logarithm of a state is a bounded part less a positive part that has no bound.
    falls = {x: sympy.Dummy(real=True) for x in states}
    rise = {x: sympy.Dummy(real=True) for x in states}
    inside = {**dict.fromkeys([*states, *falls.values(), *rise.values()], POSITIVE), **params}
    inside[TIME] = NONNEGATIVE
    logs = {call: _split(call, inside) for call in share.atoms(sympy.log)}
    share = share.xreplace(logs).xreplace({sympy.log(x): rise[x] - falls[x] for x in states})
    ring = Ring(share, TIME)
    try:
        top, bottom = ring.quotient(share)
    except TooLarge:
        return False
    side = 1 if bottom.leading_coefficient() > 0 else -1
    closed = {**inside, **dict.fromkeys(states, NONNEGATIVE)}
    signed = np.array([not evident(leaf, inside) for leaf in ring.leaves])
    fixed = np.array([leaf.free_symbols <= {*params, *ring.constants} for leaf in ring.leaves])
    fixed &= [evident(leaf, inside) == 2 for leaf in ring.leaves]
    unbounded = np.array(
        [leaf.has(*falls.values()) or not _is_bounded(leaf, closed) for leaf in ring.leaves]
    )

    def is_positive(powers: tuple[int, ...], c: int) -> bool:
        spend(5)
        return side * c > 0 and not (np.array(powers) % 2)[signed].any()

    def is_bounded(powers: tuple[int, ...]) -> bool:
        spend(10 * len(bottom))
        rests = (np.where(fixed, 0, np.subtract(powers, divisor)) for divisor, _ in terms(bottom))
        return any((rest >= 0).all() and not rest[unbounded].any() for rest in rests)

    return all(is_positive(*term) for term in terms(bottom)) and all(
        is_positive(powers, c) or is_bounded(powers) for powers, c in terms(top)
    )


def _split(call: sympy.Expr, inside: Region) -> sympy.Expr:
    """Return the logarithm of a product of positive factors as a sum."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(call.args[0])]
    if not all(base.is_Atom and evident(base, inside) == 2 for base, _ in powers):
        return call
    return sympy.Add(*(power * sympy.log(base, evaluate=False) for base, power in powers))


def _is_bounded(leaf: sympy.Expr, closed: Region) -> bool:
    if leaf.is_Symbol or np.isfinite(enclosure_on(closed)(leaf)).all():
        return True
    return all(meets(condition, closed) for condition in conditions(leaf, steady=closed))
