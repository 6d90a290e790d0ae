"""The one gate before every solver and analysis: what a plugin has not claimed, it never gets.

An experiment passes it as a whole before anything runs. Each block passes it again on its way to
a plugin, since an analysis may make members with other orders, and ask other plugins about them.
"""

from fracx._contracts import registry
from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import check_order
from fracx._contracts.features import FEATURES, Problem, claims_of, features_of
from fracx._contracts.solver import Solver
from fracx._errors import InputError


def admit(plugin: Solver | Analysis, problem: Problem) -> None:
    """Raise an `InputError` unless the plugin handles every feature of the problem."""
    if isinstance(plugin, Solver):
        for order in problem.orders:
            check_order(problem.derivative, order, "order")
        if not plugin.fractional and (others := [order for order in problem.orders if order != 1]):
            raise InputError(
                f"order: {plugin.name} solves order 1 only, not {min(others):g}. "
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
