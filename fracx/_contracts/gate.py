"""The one gate before every solver and analysis: what a plugin has not claimed, it never gets.

An experiment passes it as a whole before anything runs. Each block passes it again on its way to
a plugin, since an analysis may make members with other orders, and ask other plugins about them.
"""

from fracx._contracts import registry
from fracx._contracts.analysis import Analysis
from fracx._contracts.features import FEATURES, Problem, claims_of, features_of
from fracx._contracts.solver import Solver
from fracx._errors import InputError


def check_order(order: float, place: str) -> None:
    """Refuse an order at which there is no problem to solve."""
    if order > 1:
        rest = order - 1 if order <= 2 else 0.5
        raise InputError(
            f"{place}: {order:.15g} is outside (0, 1]. Rewrite a higher derivative as a system: "
            f"D^{1 + rest:.15g} x = f becomes the equations {{x: v, v: f}}, with "
            f"order={{x:1,v:{rest:g}}} and the initial slope of x as the initial v."
        )
    if not order > 0:
        raise InputError(f"{place}: {order:g} is outside (0, 1]. Give an order such as 0.9.")


def admit(plugin: Solver | Analysis, problem: Problem) -> None:
    """Raise an `InputError` unless the plugin handles every feature of the problem."""
    if isinstance(plugin, Solver):
        check_order(problem.lowest_order, "order")
        check_order(problem.highest_order, "order")
        if problem.lowest_order < 1 and not plugin.fractional:
            raise InputError(
                f"order: {plugin.name} solves order 1 only, not {problem.lowest_order:g}. "
                "Give order=1, or another solver."
            )
    features = features_of(problem)
    if missing := [name for name in features if name not in claims_of(type(plugin))]:
        kind = "solver" if isinstance(plugin, Solver) else "analysis"
        refused = " or ".join(f"{FEATURES[name].phrase} (feature '{name}')" for name in missing)
        raise InputError(f"{kind}: {plugin.name} cannot take {refused}. {_others(kind, features)}")


def _others(kind: str, features: list[str]) -> str:
    """Name the installed plugins that would take the problem."""
    entries = registry.installed(kind).items()
    able = [name for name, entry in entries if claims_of(entry.plugin).issuperset(features)]
    if not able:
        return f"No installed {kind} can."
    mend = "Choose one that can" if kind == "solver" else "Leave it out. These can"
    return f"{mend}: {', '.join(able)}."
