"""The analysis reproduction: a large model from a cold start, and many members."""

import math
import subprocess
import sys

import numpy as np

import fracx
from benchmarks.timing import Goal, seconds

PEOPLE = {"Lh": 0.03, "ph": 8e-5, "m1h": 4e-5, "m2h": 1e-7}
PEOPLE |= {"nh": 0.08, "gh": 0.004, "dh": 3e-4, "rh": 0.015}
MOSQUITOES = {"pv": 0.4, "nv": 0.1, "m1v": 0.14, "m2v": 2e-4}
BITES = {"sv": 0.6, "sh": 18, "bvh": 0.8, "bhv": 0.02, "bt": 0.08}
# Malaria in people and mosquitoes with logistic numbers, in the form of Chitnis, Cushing and Hyman.
MALARIA = fracx.Model(
    {
        "Sh": "Lh + ph*Nh + rh*Rh - lh*Sh - fh*Sh",
        "Eh": "lh*Sh - (nh + fh)*Eh",
        "Ih": "nh*Eh - (gh + fh + dh)*Ih",
        "Rh": "gh*Ih - (rh + fh)*Rh",
        "Sv": "pv*Nv - lv*Sv - fv*Sv",
        "Ev": "lv*Sv - (nv + fv)*Ev",
        "Iv": "nv*Ev - fv*Iv",
    },
    PEOPLE | MOSQUITOES | BITES,
    {"Sh": 400, "Eh": 10, "Ih": 30, "Rh": 0, "Sv": 1000, "Ev": 100, "Iv": 50},
    define={
        "Nh": "Sh + Eh + Ih + Rh",
        "fh": "m1h + m2h*Nh",
        "lh": "bites*bhv*Iv",
        "Nv": "Sv + Ev + Iv",
        "fv": "m1v + m2v*Nv",
        "lv": "bites*(bvh*Ih + bt*Rh)",
        "bites": "sv*sh/(sv*Nv + sh*Nh)",
    },
    domain="nonnegative",
)
COLD = (
    "import fracx; from benchmarks.bench_reproduction import MALARIA; "
    "fracx.run(MALARIA, order=0.9, solver=None, analyses='reproduction')"
)


def by_hand(p: dict[str, float]) -> float:
    """Return the geometric mean of the cases that a mosquito causes and that a person causes."""
    people = max(np.roots([p["m2h"], p["m1h"] - p["ph"], -p["Lh"]]))
    mosquitoes, death = (p["pv"] - p["m1v"]) / p["m2v"], p["m1h"] + p["m2h"] * people
    bites = p["sv"] * p["sh"] / (p["sv"] * mosquitoes + p["sh"] * people)
    to_people = p["nv"] / (p["nv"] + p["pv"]) * bites * people * p["bhv"] / p["pv"]
    infectious = p["bvh"] + p["bt"] * p["gh"] / (p["rh"] + death)
    infectious *= p["nh"] / (p["nh"] + death) / (p["gh"] + p["dh"] + death)
    return math.sqrt(to_people * bites * mosquitoes * infectious)


def measure() -> list[Goal]:
    keys = {"order": 0.9, "solver": None, "analyses": "reproduction"}
    r0 = fracx.run(MALARIA, **keys)["reproduction"].r0.item()
    cold = seconds(lambda: subprocess.run([sys.executable, "-c", COLD], check=True))
    sweep = seconds(lambda: fracx.run("seir", params={"beta": np.linspace(0.05, 1, 100)}, **keys))
    return [
        Goal("seconds for R₀ of 7 states and 17 params, in a new process", cold, most=5),
        Goal("its relative error", abs(r0 / by_hand(dict(MALARIA.params)) - 1), most=1e-10),
        Goal("milliseconds to a member of a sweep of seir", sweep * 10),
    ]
