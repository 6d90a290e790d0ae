"""Try a statement on a run that is not computed yet, so that a slip is an error and no verdict."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from fracx._contracts.config import recorded_config
from fracx._errors import InputError, shown
from fracx._reproduce.cases import Case, formula, listed_by, located, settings_of, variables_of
from fracx._reproduce.statements import decide, relations, words_of
from fracx._run.execute import Job
from fracx._store.schema import Group
from fracx._text import listed

_STABILITY = "stable unstable marginal undefined"
_VERDICT = "proved refuted undecided"
_SEARCH = "exhaustive heuristic continuum"
# What the built-in analyses can say. Without this, `stability != saddle` would always agree.
_WORDS = {
    "attractor": {"outcome": "equilibrium cycle irregular diverged undecided"},
    "bifurcation_curves": {"kind": "cusp bogdanov_takens generalized_hopf"},
    "boundedness": {"verdict": _VERDICT},
    "continuation": {
        "kind": "hopf fold branch pole",
        "criticality": "supercritical subcritical undecided none",
    },
    "cycles": {"kind": "fold period_doubling torus branch"},
    "equilibria": {"stability": _STABILITY, "search": _SEARCH},
    "lipschitz": {"verdict": _VERDICT},
    "lyapunov": {"verdict": _VERDICT},
    "lyapunov_exponents": {"chaotic": "yes no undecided"},
    "positivity": {"verdict": _VERDICT},
    "reproduction": {"direction": "forward backward undecided", "stability": _STABILITY},
}


@dataclass
class Rehearsal(Case):
    """A case with all the names that the run's cases will have, and none of their results."""

    words: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ambiguous: Collection[str] = ()

    @classmethod
    def of(cls, job: Job, groups: Sequence[str], define: Mapping[str, str]) -> "Rehearsal":
        model = job.experiment.model
        if taken := [name for name in define if name in (*model.states, *model.params)]:
            raise InputError(f"the model has a '{taken[0]}', and so has 'define'. Rename that.")
        config = recorded_config(job.attrs)
        variables: dict[str, Any] = {}
        words: dict[str, list[str]] = {}
        ambiguous: set[Any] = set()
        for group in reversed(groups):
            data = _blank(job.groups[group], len(model.states))
            if group == groups[0] and (dim := listed_by(data)):
                data = data.isel({dim: 0})
            variables |= (found := variables_of(data))
            words = {name: known for name, known in words.items() if name not in found}
            words |= {name: known.split() for name, known in _WORDS.get(group, {}).items()}
            ambiguous |= found.keys() & model.params.keys() | data.keys() & set(model.states)
        words["support"] = [*model.states, "none"]
        swept = dict.fromkeys(json.loads(job.attrs["swept"]).values(), math.nan)
        at_event = located(variables, config["analysis"].get(groups[0], {}))
        values = settings_of(config) | swept | variables | at_event
        return cls("", values, define, words=words, ambiguous=ambiguous)

    def named(self, name: str) -> Any:
        if name in self.ambiguous:
            raise InputError(
                f"'{name}' is a name of the model's and also a result's. Rename it in the model."
            )
        return super().named(name)

    def check(self, statement: str) -> None:
        for relation in relations(statement):
            decide(relation, self)
            name = self._stands_for(relation.left)
            if name in self.words and isinstance(self.named(name), str):
                self._check_words(name, relation.right)

    def _stands_for(self, text: str) -> str:
        tree = formula(text).tree
        name = tree.text if tree.kind == "name" else ""
        return self._stands_for(self.define[name]) if name in self.define else name

    def _check_words(self, name: str, printed: str) -> None:
        known = self.words[name]
        for word in words_of(printed) if name == "support" else [" ".join(words_of(printed))]:
            if word not in known:
                raise InputError(
                    f"{name} is never {shown(word)}. Choose from: {listed(known, 24)}."
                )


def _blank(group: Group, states: int) -> xr.Dataset:
    """Return one member's data before it is computed, with one entry where their number varies."""
    sizes = dict.fromkeys(group.ragged, 1) | {"mode": states}
    sizes |= {dim: len(labels) for dim, labels in group.coords.items()}
    variables: dict[str, Any] = {
        name: (v.dims, np.full([sizes[d] for d in v.dims], group.fill(name), group.dtype(name)))
        for name, v in group.variables.items()
    }
    return xr.Dataset(variables, group.coords)
