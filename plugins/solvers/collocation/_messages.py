"""Tell the user of a jump at t = 0, and of a failure that comes from the derivative's form."""

from collections.abc import Sequence

import numpy as np

from fracx.plugin import FloatArray

from ._control import Control
from ._failure import NO_START, SINGULAR, STEEP_START, UNSOLVED
from ._forms import LEAST_START_POWER

# A message is one line of a summary, so it names only the states that jump most.
_MOST_NAMED = 6
_EQUATION = "the instant equation y = y0 + a*f(t, y) + ..."
_MEND = "The factor a is smaller at orders nearer to 1."
_REASONS = {
    NO_START: f"At t = 0, {_EQUATION} is singular or has no solution that y0 leads to. {_MEND}",
    SINGULAR: f"At t = {{t:.6g}}, {_EQUATION} turns singular: det(I - a*df/dy) is 0. {_MEND}",
    UNSOLVED: f"At t = {{t:.6g}}, {_EQUATION} turns singular or has no solution nearby. {_MEND}",
    STEEP_START: (
        f"The derivative weighs f by a power of t below {LEAST_START_POWER - 1:g}, so y moves at "
        "times too small for a double. Raise the order or the dimension."
    ),
}
_DETACHED = (
    "The jump does not shrink to 0 with the instant term a*f, which is past a singular point. "
    "If f is not linear, there may be other solutions."
)


def _jump(states: Sequence[str], jumps: FloatArray) -> str:
    moved = np.flatnonzero(jumps)
    named = np.sort(moved[np.argsort(-np.abs(jumps[moved]), kind="stable")[:_MOST_NAMED]])
    sizes = ", ".join(f"{jumps[i]:+.3g} in {states[i]}" for i in named)
    rest = f", and by less in {len(moved) - len(named)} more" if len(moved) > len(named) else ""
    return f"The solution jumps at t = 0 by {sizes}{rest}."


def message(states: Sequence[str], control: Control, jumps: FloatArray) -> str:
    """Return what there is to say of one member's solve, or ""."""
    sentences = [_REASONS[control["reason"]].format(t=control["t"])] if control["reason"] else []
    if jumps.any():
        sentences += [_jump(states, jumps), *[_DETACHED] * int(control["detached"])]
    return " ".join(sentences)
