"""Do a paper's runs, each once."""

import itertools
from collections.abc import Mapping, Sequence

import xarray as xr

from fracx._config.build import build_experiment
from fracx._config.folders import BUILT_IN, read_config
from fracx._config.overrides import parse
from fracx._config.settings import Settings
from fracx._contracts.experiment import Experiment
from fracx._run.execute import Job


def experiment_of(paper: str, preset: str, overrides: Sequence[str] = ()) -> Experiment:
    """Return the experiment of `fracx run experiment=PAPER/PRESET OVERRIDES`.

    A conf/ in the working directory is not searched: a preset or model of the same name there
    would be taken for the paper's.
    """
    settings = Settings([], read_config(BUILT_IN / "experiment" / paper / f"{preset}.yaml"))
    settings.override([parse(argument) for argument in overrides])
    return build_experiment(settings.keys)


def separate_runs(overrides: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the overrides of each run, where some have several values, as `solver.step=1,2`."""
    items = zip(overrides, map(parse, overrides), strict=True)
    choices = ([str(i.choose(c)) for c in i.choices] if i.choices[1:] else [a] for a, i in items)
    return list(itertools.product(*choices))


class Runs:
    """The runs of one paper, in memory: the `jobs` of a file of claims, or else its presets."""

    def __init__(self, paper: str, jobs: Mapping[str, Job] | None = None) -> None:
        self.paper = paper
        self.jobs = jobs or {}
        self.done: dict[tuple[str, ...], xr.DataTree] = {}

    def get(self, preset: str, overrides: Sequence[str] = ()) -> xr.DataTree:
        if (key := (preset, *overrides)) not in self.done:
            job = self.jobs.get(preset) or Job(experiment_of(self.paper, preset, overrides))
            self.done[key] = job.run()
        return self.done[key]
