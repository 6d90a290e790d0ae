"""Lyapunov exponents from the variational equations, with their memory kept whole.

docs/analyses/lyapunov-exponents.md derives the method. `_scheme` and `_kernels` integrate the
equations, `_estimate` chooses the step and bounds the error, `_jumps` and `_pulses` look for what
the steps would miss, and `_verdict` says if it is chaos.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import fracx
from fracx.plugin import (
    Experiment,
    Finding,
    Member,
    Plot,
    Result,
    Results,
    Variable,
    adaptive_solver,
    option,
)

from ._estimate import NoExponents, estimate, horizons
from ._verdict import judge

# The error estimate leaves out the trajectory's own error, which at this tolerance is negligible.
# Along a coarse trajectory, the zero exponent of a cycle can come out positive.
_LOOSEST_RTOL = 1e-9


@dataclass(frozen=True)
class LyapunovExponents(fracx.Analysis):
    """The rates at which nearby solutions part, and whether the motion is chaotic.

    References
    ----------
    .. [1] Benettin, G., Galgani, L., Giorgilli, A. and Strelcyn, J.-M. (1980). Lyapunov
       characteristic exponents for smooth dynamical systems and for Hamiltonian systems; a method
       for computing all of them. Meccanica 15, 9–30.
    """

    count: int | None = option(None, help="how many, from the largest; by default one to a state")

    name = "lyapunov_exponents"
    variables = {
        "exponent": Variable("Lyapunov exponent", ("mode",)),
        "error": Variable("estimate of the exponent's error", ("mode",)),
        "running_exponent": Variable("exponent as measured up to a time", ("horizon", "mode")),
        "chaotic": Variable("whether the motion is chaotic", dtype=str),
        "reason": Variable("what the verdict rests on", dtype=str),
    }

    def prepare(self, experiment: Experiment) -> "LyapunovExponents":
        size = len(experiment.model.states)
        if self.count is not None and not 1 <= self.count <= size:
            raise fracx.InputError(
                f"analysis.lyapunov_exponents.count: {self.count} is outside [1, {size}]. There is "
                "one exponent to each state; leave count out to get them all."
            )
        return self

    def coords(self, experiment: Experiment) -> Mapping[str, Sequence[Any]]:
        count = self.count or len(experiment.model.states)
        return {"mode": range(count), "horizon": horizons(experiment.times[-1]).tolist()}

    def analyse(self, member: Member) -> Result:
        if getattr(member.solver, "rtol", 1) > _LOOSEST_RTOL:
            limit = getattr(member.solver, "max_step", None)
            member = member.replace(solver=adaptive_solver(rtol=_LOOSEST_RTOL, max_step=limit))
        try:
            spectrum = estimate(member, self.count or len(member.initial))
        except NoExponents as why:
            return {"chaotic": "undecided", "reason": str(why)}
        return {
            "exponent": spectrum.running[-1],
            "error": spectrum.error,
            "running_exponent": spectrum.running,
            **judge(member, spectrum)._asdict(),
        }

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._report import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._report import figures

        return figures(results)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [LyapunovExponents]
