"""Lyapunov functions: check the user's, or search for one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import fracx
from fracx.plugin import Experiment, Finding, Member, Plot, Result, Results, Variable, option

from .._proof.options import Box, Weights, by_state, check_box, read_weights
from .._proof.verdicts import VERDICT, Theorem, summarise


@dataclass(frozen=True)
class Lyapunov(Theorem):
    """Prove an equilibrium stable with a convex Lyapunov function, globally or on a region.

    References
    ----------
    .. [1] Vargas-De-León, C. (2015). Volterra-type Lyapunov functions for fractional-order epidemic
       systems. Communications in Nonlinear Science and Numerical Simulation 24, 75-85.
    .. [2] Shuai, Z. and van den Driessche, P. (2013). Global stability of infectious disease models
       using Lyapunov functions. SIAM Journal on Applied Mathematics 73, 1513-1532.
    """

    equilibrium: Mapping[str, float] | Sequence[float] | None = option(
        None, help="a point: the equilibrium nearest to it is taken; by default the stable one"
    )
    function: str | None = option(None, help="a convex formula to check; by default searched for")
    weights: Weights | None = option(
        None, help="check Volterra's function with these weights, numbers or formulas"
    )
    box: Box | None = option(None, help="[low, high] for each state, to confine the region to")

    name = "lyapunov"
    variables = {
        **VERDICT,
        "witness": Variable("a point where the function rises", ("state",)),
        "point": Variable("the equilibrium", ("state",)),
        "function": Variable("the function V", dtype=str),
        "sublevel": Variable("∇V·f ≤ 0 is proved where V ≤ sublevel"),
        # As an attribute, `level` is a node's depth in xarray's DataTree.
        "level": Variable("the same as sublevel"),
        "strict": Variable("∇V·f is proved zero at the equilibrium only", dtype=bool),
    }

    def prepare(self, experiment: Experiment) -> Theorem:
        super().prepare(experiment)
        model, place = experiment.model, "analysis.lyapunov"
        check_box(self.box, model, f"{place}.box")
        if self.function is not None:
            self._check_function(self.function, model, f"{place}.function")
        near = self.equilibrium
        return replace(
            self,
            equilibrium=None if near is None else by_state(near, model, f"{place}.equilibrium"),
            weights=read_weights(self.weights, model, f"{place}.weights"),
        )

    def _check_function(self, function: str, model: fracx.Model, place: str) -> None:
        if self.weights is not None:
            raise fracx.InputError(
                f"{place}: it is given with 'weights', which stand for Volterra's function. "
                "Give one of the two."
            )
        names = {symbol.name for symbol in model.parse(function, place).free_symbols}
        if "t" in names or not names.intersection(model.states):
            raise fracx.InputError(
                f"{place}: '{function}' will not do. Give a function of the states, without t."
            )

    def analyse(self, member: Member) -> Result:
        member.result("equilibria")  # computed now, since a proof holds FLINT's precision
        return super().analyse(member)

    def decide(self, member: Member) -> Result:
        from ._decide import lyapunov

        return lyapunov(member, self.equilibrium, self.function, self.weights, self.box or {})

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        level = "sublevel" if "sublevel" in results.data else "level"  # an older run has only this
        return summarise(results, cls.name, ["point", level, "strict"])

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        if len(results.states) != 2:
            return ()
        from ._figure import sign_figures

        return sign_figures(results)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Lyapunov]
