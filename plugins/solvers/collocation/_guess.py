"""Guess a step's rates from the last polynomial of f, which saves nearly half of the iteration."""

from fracx.kernels import LANES, helper, pointer

from .._lanes import combination, load, spread, store
from ._control import Control
from ._radau import GUIDE_DOWN, GUIDE_UP
from ._workspace import Work, state_of


@helper
def remember(work: Work, control: Control, accepted: bool) -> None:
    """Make a solved step the guide to the next attempt, which starts at its end or its start.

    It is no guide unless it is on the ladder, f is smooth, and the fixed point is in use.
    """
    rough = control.implicit | control.noisy | control.engaged | control.bounded
    rough |= control.near_floor | control.has_instant | control.landing
    control.guided = rough == 0 and control.rejections <= 1
    control.guide_level, control.guide_accepted = control.level, accepted
    for i in range(work.field.size):
        state_of(work, i).guide_rate = state_of(work, i).rate


@helper
def guess_rates(work: Work, control: Control) -> None:
    """Replace the guide's rates by its polynomial at the stages, or else by f at the start."""
    rungs = control.level - control.guide_level
    guided = control.guided != 0 and not control.landing and -GUIDE_DOWN <= rungs <= GUIDE_UP
    control.guided = False
    row = 2 * (rungs + GUIDE_DOWN) + control.guide_accepted
    for i in range(work.field.size):
        state, guess = state_of(work, i), spread(state_of(work, i).rate)
        if guided:
            changes = load(work.rates, i * LANES) - state.guide_rate
            basis = pointer(work.rule.guides, row * LANES * LANES)
            guess = state.guide_rate + combination(basis, LANES, changes)
        store(work.rates, i * LANES, guess)
