"""Guess a step's rates from the last polynomial of f, which saves nearly half of the iteration."""

from fracx.kernels import LANES, helper, pointer

from .._lanes import combination, load, spread, store
from ._control import Control
from ._workspace import Work, state_of

# A polynomial is followed for up to this many lengths of its own step. Further on it is no better
# than a constant. Empirical.
_FURTHEST = 2.1


@helper
def remember(work: Work, control: Control, accepted: bool) -> None:
    """Make a solved step the guide to the next attempt, which starts at its end or its start.

    It is no guide unless f is smooth and well known, and the fixed point is in use.
    """
    rough = control.implicit or control.noisy or control.engaged or control.bounded
    usable = not (rough or control.near_floor or control.has_instant or control.rejections > 1)
    control.guide_length, control.guide_start = control.h if usable else 0.0, 1.0 * accepted
    for i in range(work.field.size):
        state_of(work, i).guide_rate = state_of(work, i).rate


@helper
def guess_rates(work: Work, control: Control) -> None:
    """Replace the guide's rates by its polynomial at the stages, or else by f at the start."""
    length, control.guide_length = control.guide_length, 0.0
    if not control.h < _FURTHEST * length:
        for i in range(work.field.size):
            store(work.rates, i * LANES, spread(state_of(work, i).rate))
        return
    rule, basis = work.rule, work.basis
    theta = control.guide_start + control.h / length * load(rule.nodes, 0)
    # Lagrange's polynomial j is a weight times θ, the factors θ − cₖ before j, and those after it.
    before, after = theta, spread(1.0)
    for j in range(LANES):
        store(basis, j * LANES, before * rule.barycentric[j])
        before *= theta - rule.nodes[j]
    for j in range(LANES - 1, -1, -1):
        store(basis, j * LANES, after * load(basis, j * LANES))
        after *= theta - rule.nodes[j]
    for i in range(work.field.size):
        rates, start = pointer(work.rates, i * LANES), state_of(work, i).guide_rate
        store(rates, 0, load(rates, 0) - start)
        store(rates, 0, start + combination(basis, LANES, rates))
