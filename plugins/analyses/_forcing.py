"""Whether a model's equations depend on time."""

import numpy as np

import fracx
from fracx.plugin import Member

# A function is called at three points: the start, and two multiples of it that are also shifted,
# since a forcing may be multiplied by a state that starts at zero. The numbers are arbitrary.
_MULTIPLES = (1, 0.7, 1.9)
_SHIFTS = (0, 0.01, 0.3)
# The times are fractions of the span, spaced quadratically so that no period fits them all and an
# early pulse is met, and two more that do not depend on the span.
_FRACTIONS = np.linspace(0, 1, 24) ** 2
_ODD_TIMES = (0.37, 1.61)


def is_forced(member: Member) -> bool:
    """Say whether t is in a term whose amplitude is not 0. A function is tried at many times."""
    model = member.model
    if model.function:
        points = np.outer(_MULTIPLES, member.initial) + np.array(_SHIFTS)[:, None]
        times = np.append(_FRACTIONS * member.times[-1], _ODD_TIMES)
        rates = np.array([member.rhs(points, t) for t in times])
        return not np.array_equal(rates[1:], rates[:-1], equal_nan=True)
    if not model.uses("t"):
        return False
    values = {name: member.value(name) for name in names_used(model)}
    if model.delays:
        # The undelayed model won't do: sin(t)·(u − u(t − τ)) vanishes in it.
        zeros = {model.parse(name): 0 for name, value in values.items() if not value}
        left = (rate.subs(zeros) for rate in model.delayed_expressions)
        return any(str(symbol) == "t" for rate in left for symbol in rate.free_symbols)
    from ._algebra.system import formulas_of

    return formulas_of(model).uses_time(values)


def names_used(model: fracx.Model) -> list[str]:
    """Return the names, as `Member.value` takes them, that the equations can depend on."""
    if model.function:
        return list(model.params)
    orders = ("order", *(f"order_{state}" for state in model.states))
    return [name for name in (*model.params, *orders) if model.uses(name)]
