"""Pseudo-arclength continuation of the solutions of n equations F(z) = 0 in n + 1 unknowns.

Subclass `System` to say what F is. Then, from a solution z:

    curve = Curve(system)
    nodes = trace(curve, curve.start(z), unresolved)
    branch = split(curve, nodes, unresolved)      # its folds and branch points
    node = curve.zero(nodes[i], nodes[i + 1], test)  # the zero of any other test function

The method is in docs/methods/continuation.md.

_system         what a continuation needs to know of its equations
_curve          Newton's corrector, interpolation between nodes, and the zeros of test functions
_trace          prediction and step control
_branch_points  where another curve crosses, and how to switch to it
_singular       a traced curve, cut at its folds and branch points
"""

from ._branch_points import departures, most_singular
from ._curve import Curve, Lost, Node
from ._singular import Branch, Event, split
from ._system import ON_BOUND, System
from ._trace import trace

__all__ = [
    "ON_BOUND",
    "Branch",
    "Curve",
    "Event",
    "Lost",
    "Node",
    "System",
    "departures",
    "most_singular",
    "split",
    "trace",
]
