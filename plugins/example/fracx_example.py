"""An example of a fracx plugin: a model, a derivative, a solver and an analysis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import fracx
from fracx import drawing
from fracx.plugin import (
    Experiment,
    Finding,
    IntegralForm,
    Member,
    Plot,
    Result,
    Results,
    Solution,
    Table,
    Variable,
    option,
)

ALLEE = fracx.Model(
    name="allee",
    description="Logistic growth with a strong Allee effect",
    equations={"x": "r*x*(x/A - 1)*(1 - x/K)"},
    params={"r": 0.2, "A": 1, "K": 4},
    initial={"x": 1.5},
    domain="nonnegative",
    labels={"x": "population"},
)


@dataclass(frozen=True)
class Scaled(fracx.Derivative):
    """Caputo's derivative times scale^(order − 1), so that the rates keep their units."""

    name = "scaled"

    scale: float = option(1.0, help="a time, in the unit of t")

    def __post_init__(self) -> None:
        if self.scale <= 0:
            raise fracx.InputError(f"derivative.scale: {self.scale:g} is not positive. Try 1.")

    def integral_form(self, order: float) -> IntegralForm:
        return IntegralForm(power=order, factor=self.scale ** (1 - order))


@dataclass(frozen=True)
class Rectangle(fracx.Solver):
    """Explicit product rectangle rule in plain NumPy, at a cost quadratic in the steps.

    yₙ = y₀ + h^q/Γ(q + 1) · Σⱼ ((n − j)^q − (n − j − 1)^q) · f(tⱼ, yⱼ), for j < n.
    """

    name = "rectangle"

    step: float = option(0.1, help="shortened if need be, so that whole steps reach t_end")

    def __post_init__(self) -> None:
        if self.step <= 0:
            raise fracx.InputError(f"solver.step: {self.step:g} is not positive. Try 0.1.")

    def convergence_rate(self, order: float) -> float:
        return 1

    def solve(self, member: Member) -> Solution:
        steps = math.ceil(member.times[-1] / self.step)
        nodes = np.linspace(0, member.times[-1], steps + 1)
        gammas = [math.gamma(order + 1) for order in member.order]
        weights = np.diff(nodes[:, None] ** member.order, axis=0) / gammas
        y = np.tile(member.initial, (steps + 1, 1))
        rates = np.empty_like(weights)
        with np.errstate(all="ignore"):
            for n in range(steps):
                rates[n] = member.rhs(y[n], nodes[n])
                y[n + 1] += (weights[n::-1] * rates[: n + 1]).sum(axis=0)
        return Solution(np.column_stack([np.interp(member.times, nodes, state) for state in y.T]))


@dataclass(frozen=True)
class Peak(fracx.Analysis):
    """Each state's largest value at the output times, and when it is reached."""

    name = "peak"
    needs_solution = True
    variables = {
        "height": Variable("largest value", ("state",)),
        "t_peak": Variable("time of the largest value", ("state",)),
    }

    after: float = option(0.0, help="ignore the times before this")

    def prepare(self, experiment: Experiment) -> "Peak":
        if self.after > (t_end := experiment.times[-1]):
            raise fracx.InputError(
                f"analysis.peak.after: {self.after:g} is past the end. Give {t_end:g} or less."
            )
        return self

    def analyse(self, member: Member) -> Result:
        if member.solution.status != "ok":
            return {}
        late = member.times >= self.after
        values = member.solution.trajectory[late]
        return {"height": values.max(axis=0), "t_peak": member.times[late][values.argmax(axis=0)]}

    @classmethod
    def summary(cls, results: Results) -> Iterator[Finding]:
        rows = []
        for index in results.sample(5):
            peak = results.at(index)
            found = zip(results.states, peak["height"].values, peak["t_peak"].values, strict=True)
            rows += [[results.describe(index), *row] for row in found]
        yield Table("peaks", "Largest values", ["member", "state", "height", "time"], rows)

    @classmethod
    def figures(cls, results: Results) -> Iterator[Plot]:
        figure, axes = drawing.figure()
        peaks = [results.at(index) for index in results.sample(100)]
        for state in results.states:
            times = [peak["t_peak"].sel(state=state).item() for peak in peaks]
            heights = [peak["height"].sel(state=state).item() for peak in peaks]
            axes.plot(times, heights, "o", label=drawing.label(state, results))
        axes.set(xlabel="time of the largest value", ylabel="largest value")
        drawing.legend(figure)
        yield Plot("peaks", "Each state's largest value, for up to 100 members.", figure)


@fracx.hookimpl
def fracx_models() -> list[fracx.Model]:
    return [ALLEE]


@fracx.hookimpl
def fracx_derivatives() -> list[type[fracx.Derivative]]:
    return [Scaled]


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Rectangle]


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Peak]
