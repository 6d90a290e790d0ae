"""Whether solutions stay in a box.

They do, at any orders, if no equation points outwards on the faces of its state, and all are
Lipschitz near the box: the distances beyond the faces obey a linear inequality and start at zero.
"""

import sympy

from .calculus import smoothness
from .exact import System, substitute
from .regions import NONNEGATIVE, Range, Region
from .signs import Sign, decide, meets
from .symbols import TIME, variables


def _with_inputs(system: System, box: Region) -> dict[sympy.Symbol, Range]:
    return {**box, **{d: box[d.state] for d in system.delayed}, TIME: NONNEGATIVE}


def points_inward(system: System, box: Region, x: sympy.Symbol, *, upper: bool) -> Sign:
    """Decide whether the equation of x points inwards, or along, on one of its faces."""
    rate, region = system.rates[system.states.index(x)], _with_inputs(system, box)
    value = substitute(-rate if upper else rate, {x: box[x].high if upper else box[x].low})
    return decide(value, {y: region[y] for y in variables(value)})


def is_invariant(system: System, box: Region) -> bool:
    """Say whether it is proved that a solution whose start and history lie in a box stays there."""
    faces = [(x, True) for x in box if box[x].high.is_finite] + [(x, False) for x in box]
    needs = smoothness(sympy.Tuple(*system.rates), [TIME, *system.delayed])
    return all(points_inward(system, box, x, upper=up).holds for x, up in faces) and all(
        meets(need, _with_inputs(system, box)) for need in needs
    )
