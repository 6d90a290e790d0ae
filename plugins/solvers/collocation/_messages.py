"""Tell the user of a jump at t = 0, of sliding and resting at 0, and of a failure's reason."""

from collections.abc import Sequence

import numpy as np

from fracx.plugin import Block, FloatArray

from ._control import Control
from ._failure import (
    ENTANGLED,
    ESCAPE,
    JUMP_WHILE_SLIDING,
    NO_START,
    SINGULAR,
    STEEP_START,
    TWIN,
    UNSOLVED,
)
from ._forms import LEAST_START_POWER

# A message is one line of a summary, so it names only the states that jump most.
_MOST_NAMED = 6
# A solve that leaves the domain at 0 ends within this share of t from there.
_PASSING = 1e-6
_EQUATION = "the instant equation y = y0 + a*f(t, y) + ..."
_MEND = "The factor a is smaller at orders nearer to 1."
_SMOOTH = "write (1 + tanh((x - c)/1e-6))/2 for heaviside(x - c)."
_REASONS = {
    ENTANGLED: (
        "At t = {t:.6g}, the solution is held by several thresholds whose jumps depend on each "
        f"other, so Filippov's rule does not determine it. To choose a solution, {_SMOOTH}"
    ),
    ESCAPE: (
        "At t = {t:.6g}, the solution keeps growing and changes ever faster, so that t_end is out "
        "of reach. End earlier, or set solver.max_steps to try on."
    ),
    TWIN: (
        "At t = {t:.6g}, the solution slides along a threshold that two conditions share. "
        f"Write them with the same formula, or {_SMOOTH}"
    ),
    JUMP_WHILE_SLIDING: (
        f"At t = {{t:.6g}}, {_EQUATION} may jump while the solution slides along a threshold, "
        f"which is not followed. To go on, {_SMOOTH}"
    ),
    NO_START: f"At t = 0, {_EQUATION} is singular or has no solution that y0 leads to. {_MEND}",
    SINGULAR: f"At t = {{t:.6g}}, {_EQUATION} turns singular: det(I - a*df/dy) is 0. {_MEND}",
    UNSOLVED: f"At t = {{t:.6g}}, {_EQUATION} turns singular or has no solution nearby. {_MEND}",
    STEEP_START: (
        f"The derivative weighs f by a power of t below {LEAST_START_POWER - 1:g}, so y moves at "
        "times too small for a double. Raise the order or the dimension."
    ),
}
_STUCK = (
    "At t = {t:.6g}, the steps became too short to go on. Look there for a singularity, a very "
    "short pulse, or a jump that holds a state at a threshold c. Sliding is not followed in a "
    "Python function, along floor, ceil or mod, or after ever faster crossings: there, "
) + _SMOOTH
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


def _arrivals(states: Sequence[str], arrivals: FloatArray) -> str:
    arrived = sorted(np.flatnonzero(arrivals).tolist(), key=lambda i: arrivals[i])
    times = ", ".join(f"{states[i]} at t = {arrivals[i]:.6g}" for i in arrived[:_MOST_NAMED])
    rest = f", and {len(arrived) - _MOST_NAMED} more" if len(arrived) > _MOST_NAMED else ""
    return f"The solution reaches 0 in {times}{rest}, and stays there while its equation holds it."


def message(
    block: Block, control: Control, jumps: FloatArray, arrivals: FloatArray, stuck: bool
) -> str:
    """Return what there is to say of one member's solve, or "". `stuck`: it ran out of progress."""
    states, may_jump = block.model.states, block.model.function or block.field.watches
    reason = _REASONS.get(control["reason"], _STUCK if stuck and may_jump else "")
    sentences = [reason.format(t=control["t"])] if reason else []
    if control["slid_until"]:
        sentences.append(
            "The solution slides along a threshold, by Filippov's rule: first at "
            f"t = {control['slid_from']:.4g} and last at t = {control['slid_until']:.4g}."
        )
    # A state that only passes through 0, out of the domain, does not stay.
    if (stays := np.where(arrivals < control["t"] * (1 - _PASSING), arrivals, 0)).any():
        sentences.append(_arrivals(states, stays))
    if jumps.any():
        sentences += [_jump(states, jumps), *[_DETACHED] * int(control["detached"])]
    return " ".join(sentences)
