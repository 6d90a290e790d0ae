"""Find the inner expressions that betray a jump or a short pulse.

A pulse is a sharp function of something smooth: exp(−((t − 100)/0.01)²), or
heaviside(sin(t) − 0.999). The smooth argument can be followed with long steps, and its zeros and
extrema say where to look.
"""

from collections.abc import Iterator, Sequence, Set
from itertools import combinations, islice

import sympy

from fracx._model.conditions import If, rebuilt

# Of each kind, timed or not. Each is evaluated at every step, so this bounds a step's cost.
MAX_WATCHES = 2000
# A positive power up to this can't make a narrow pulse of a smooth base, as sin(t)^200 does.
# The value is empirical: a lower one only adds watches.
_MILD_POWER = 4


def switch_argument(node: sympy.Expr) -> sympy.Expr | None:
    """Return g if the node is a jump by the sign of g. Comparisons and `if` hold such a node."""
    return node.args[0] if isinstance(node, sympy.Heaviside | sympy.sign) else None


def oriented(g: sympy.Expr) -> tuple[sympy.Expr, int]:
    """Return the one watch for g and its multiples, and the sign of g where that is positive."""
    watch = g.primitive()[1] if g.is_Add else g.as_coeff_Mul()[1]
    sign = -1 if not g.is_Add and g.as_coeff_Mul()[0] < 0 else 1
    return (-watch, -sign) if watch.could_extract_minus_sign() else (watch, sign)


def _arguments(node: sympy.Expr, time: sympy.Symbol) -> Iterator[sympy.Expr]:
    if switch_argument(node) is not None or isinstance(node, sympy.Abs):
        yield oriented(node.args[0])[0]
    elif isinstance(node, sympy.floor | sympy.ceiling):
        yield sympy.sin(sympy.pi * node.args[0], evaluate=False)
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (oriented(a - b)[0] for a, b in combinations(node.args, 2))
    elif isinstance(node, sympy.Pow):
        mild = node.exp.is_Rational and 0 < node.exp <= _MILD_POWER
        yield from (arg for arg in node.args if not mild and arg != time and arg.has(time))
    elif isinstance(node, sympy.Function) and not isinstance(node, sympy.sin | sympy.cos | If):
        yield from (arg for arg in node.args if arg != time and arg.has(time))


def _found_in(expressions: Sequence[sympy.Expr], time: sympy.Symbol) -> Iterator[sympy.Expr]:
    nodes = dict.fromkeys(n for e in expressions for n in sympy.preorder_traversal(e))
    return (arg for node in nodes for arg in _arguments(node, time))


def _delayed(watch: sympy.Expr, time: sympy.Symbol, lag: sympy.Expr) -> sympy.Expr:
    """Return a history's watch as f meets it, a lag later. It rests once the history has ended."""
    if watch == time:
        return sympy.Min(time - lag, 0, evaluate=False)
    return rebuilt(watch, [_delayed(arg, time, lag) for arg in watch.args])


def find_switches(
    expressions: Sequence[sympy.Expr], states: Set[sympy.Symbol], watches: Sequence[sympy.Expr]
) -> dict[sympy.Expr, tuple[int, int]]:
    """Return each g that holds a state and makes a jump, with its watch's index and its sign."""
    places = {watch: index for index, watch in enumerate(watches)}
    nodes = (n for e in expressions if watches for n in sympy.preorder_traversal(e))
    found = dict.fromkeys(g for n in nodes if (g := switch_argument(n)) is not None)
    pairs = {g: oriented(g) for g in found if g.free_symbols & states}
    return {g: (places[watch], sign) for g, (watch, sign) in pairs.items() if watch in places}


def find_watches(
    expressions: Sequence[sympy.Expr],
    states: Set[sympy.Symbol],
    time: sympy.Symbol,
    histories: Sequence[tuple[sympy.Expr, sympy.Expr]] = (),
) -> tuple[list[sympy.Expr], int]:
    """Return the expressions to watch, and how many of the first contain the time.

    Delayed values count among the `states`. `histories` has the history and the lag of each.
    """
    past = (_delayed(w, time, lag) for h, lag in histories for w in _found_in([h], time))
    found = list(dict.fromkeys([*_found_in(expressions, time), *islice(past, MAX_WATCHES)]))
    timed = [watch for watch in found if watch.has(time)][:MAX_WATCHES]
    others = [watch for watch in found if not watch.has(time) and watch.free_symbols & states]
    return timed + others[:MAX_WATCHES], len(timed)
