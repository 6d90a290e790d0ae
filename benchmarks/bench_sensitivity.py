"""The analysis sensitivity: all gradients of an epidemic model, against central differences."""

import numpy as np

import fracx
from benchmarks.timing import Goal, best
from fracx.plugin import Block, Experiment, FloatArray, Member, adaptive_solver

SEIHR = fracx.Model(
    {
        "S": "A - force*S - (mu + nu)*S + omega*R",
        "E": "force*S - (sigma + mu)*E",
        "I": "sigma*E - (g + h + mu + d)*I",
        "H": "h*I - (r + mu + d)*H",
        "R": "g*I + r*H + nu*S - (omega + mu)*R",
    },
    {
        "A": 10,
        "beta": 0.9,
        "eta": 0.3,
        "k": 0.002,
        "mu": 0.01,
        "nu": 0.005,
        "omega": 0.02,
        "sigma": 0.25,
        "g": 0.15,
        "h": 0.05,
        "d": 0.01,
        "r": 0.1,
    },
    {"S": 980, "E": 10, "I": 5, "H": 2, "R": 3},
    define={"force": "beta*(I + eta*H)/((S + E + I + H + R)*(1 + k*I))"},
)
NAMES = (*SEIHR.params, *(f"initial_{state}" for state in SEIHR.states), "order")


def central(member: Member, step: float, rtol: float | None = None) -> FloatArray:
    """Return central differences with a relative step, from one block of solves."""
    member = member.replace(solver=adaptive_solver(rtol=rtol))
    values = np.array([member.value(name) for name in NAMES])
    moved = [
        member.replace({name: value * (1 + sign * step)})
        for sign in (1, -1)
        for name, value in zip(NAMES, values, strict=True)
    ]
    up, down = np.split(np.array([found.trajectory for found in Block(moved).solutions]), 2)
    return np.moveaxis(up - down, 0, -1) / (2 * step * values)


def measure() -> list[Goal]:
    member = Experiment(SEIHR, order=0.9, t_end=200, samples=201).member()
    analysis = fracx.get_analysis("sensitivity", wrt=NAMES)
    exact = (4 * central(member, 5e-4, 1e-14) - central(member, 1e-3, 1e-14)) / 3

    def error(gradient: FloatArray) -> float:
        return float((np.abs(gradient - exact).max(axis=0) / np.abs(exact).max(axis=0)).max())

    ours, theirs = best(lambda: analysis.analyse(member)), best(lambda: central(member, 1e-4))
    detail = f"{ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms, both at the default tolerance"
    return [
        Goal(
            "18 gradients of 5 states: time over central differences'",
            ours / theirs,
            None,
            1,
            detail,
        ),
        Goal(
            "their largest error, as a share of each one's size",
            error(analysis.analyse(member)["gradient"]),
            most=1e-6,
            detail=f"central differences: {error(central(member, 1e-4)):.1e}",
        ),
    ]
