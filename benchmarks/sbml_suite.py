"""Check the SBML reader on the SBML Test Suite: `python -m benchmarks.sbml_suite FOLDER [CASE...]`.

Each case is a folder, at any depth, with a model, its settings and its expected results. It is
solved at order 1 and is a `match`, `refused` with an InputError, `unsolved` with a status that
says so, or `wrong`. The exit code is 1 if any is wrong.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import libsbml
import numpy as np
import sympy
import xarray as xr

import fracx


def read_settings(path: Path) -> dict[str, list[str]]:
    pairs = (line.partition(":") for line in path.read_text().splitlines())
    return {key.strip(): value.replace(",", " ").split() for key, _, value in pairs}


def values_of(sid: str, model: fracx.Model, solution: xr.Dataset) -> np.ndarray:
    """Return the course of a state, a param or a definition."""
    name = next(n for n in (sid, f"{sid}_", f"x{sid}") if n in names_of(model))
    times, courses = solution.time.values, solution.trajectory.values.T
    known = {"t": times, **model.params, **dict(zip(model.states, courses, strict=True))}
    if name in known:
        return np.broadcast_to(known[name], times.shape)
    expression = model.parse(name)
    symbols = list(expression.free_symbols)
    function = sympy.lambdify(symbols, expression, "math", dummify=True)
    columns = np.broadcast_arrays(times, *(known[symbol.name] for symbol in symbols))
    return np.array([function(*row[1:]) for row in zip(*columns, strict=True)], float)


def names_of(model: fracx.Model) -> set[str]:
    return {*model.states, *model.params, *model.define}


def judge(folder: Path) -> tuple[str, str]:
    """Return a case's outcome, and the reason unless it is a match."""
    path = max(path for path in folder.glob("*.xml") if "sedml" not in path.name)
    settings = read_settings(next(folder.glob("*settings.txt")))
    times, *expected = np.loadtxt(next(folder.glob("*results.csv")), delimiter=",", skiprows=1).T
    try:
        model = fracx.get_model(path)
        solution = fracx.solve(model, order=1, t_end=times[-1], t_eval=times)
    except fracx.InputError as error:
        return "refused", str(error).removeprefix(str(path)).splitlines()[0].lstrip(",: ")
    if solution.status.item() != "ok":
        return "unsolved", f"{solution.status.item()} at t = {solution.t_stop.item():g}"
    document = libsbml.readSBMLFromFile(str(path))
    absolute, relative = float(settings["absolute"][0]), float(settings["relative"][0])
    for sid, column in zip(settings["variables"], expected, strict=True):
        found = values_of(sid, model, solution)
        species = document.getModel().getSpecies(sid)
        if species is not None and species.getCompartment() in names_of(model):
            size = values_of(species.getCompartment(), model, solution)
            if species.getHasOnlySubstanceUnits():
                found = found / size if sid in settings["concentration"] else found
            elif sid in settings["amount"]:
                found = found * size
        excess = np.abs(found - column) / (absolute + relative * np.abs(column))
        if not np.all(excess <= 1):
            return "wrong", f"{sid} is off by {excess.max():.3g} tolerances"
    return "match", ""


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sbml_suite", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="names of cases, such as 00001; by default all")
    arguments = parser.parse_args()
    folders = sorted(path.parent for path in arguments.folder.rglob("*settings.txt"))
    if not (folders := [f for f in folders if f.name in (arguments.cases or [f.name])]):
        parser.error(f"there are no such cases in {arguments.folder}")
    warnings.simplefilter("ignore", UserWarning)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for folder in folders:
        outcome, reason = judge(folder)
        counts[folder.parent.name][outcome] += 1
        if reason:
            print(f"{folder.parent.name}/{folder.name} {outcome}: {reason}", flush=True)
    for group, count in counts.items():
        print(f"{group}: of {count.total()},", ", ".join(f"{n} {key}" for key, n in count.items()))
    return int(any(count["wrong"] for count in counts.values()))


if __name__ == "__main__":
    raise SystemExit(main())
