"""A paper with its claims, and the built-in ones: conf/papers/PAPER.yaml (see docs/papers.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fracx._config.folders import BUILT_IN, group_files, opening_comments
from fracx._errors import InputError, shown, suggest
from fracx._model.files import read_yaml
from fracx._run.execute import Job


@dataclass(frozen=True)
class Check:
    """Which results answer a claim, and what the paper says of them."""

    run: Sequence[str]
    """The names of runs, or of presets."""
    read: Sequence[str]
    """The groups whose variables are used. Each equilibrium or event of the first is a case."""
    overrides: Sequence[str] = ()
    where: str = ""
    """Selects the equilibria or events that the paper says exist."""
    least: str = ""
    """A formula: of a member's cases, only the one where it is least is kept."""
    given: str = ""
    """A theorem's condition. The claim says nothing of a case that does not meet it."""
    expect: str = ""
    show: Sequence[str] = ()
    label: str = ""


@dataclass(frozen=True)
class Claim:
    claim: str
    printed: str
    checks: Sequence[Check]
    cause: str = ""
    """What most likely accounts for it, if the claim is not found to agree."""


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    figures: Mapping[str, Any]
    """For each preset, its rows of panels, or GROUP/PLOT for a figure of an analysis."""
    chosen: Mapping[str, str]
    """The settings that are ours and not the paper's."""
    define: Mapping[str, str]
    claims: Sequence[Claim]
    jobs: Mapping[str, Job] = field(default_factory=dict)
    """The runs of a user's file. A built-in paper has presets instead."""

    @property
    def built_in(self) -> bool:
        return not self.jobs

    def title(self, figure: str) -> str:
        return opening_comments(BUILT_IN / "experiment" / self.name / f"{figure}.yaml")[0]


def read_papers(names: Sequence[str]) -> list[Paper]:
    """Return the papers of these names, each once; all of them if there are no names."""
    files = group_files([BUILT_IN], "papers")
    for name in names:
        if name not in files:
            raise InputError(
                f"reproduce: there is no paper {shown(name)}. {suggest(name, files)} A file of "
                "your own ends in .yaml."
            )
    return [paper_from(name, read_yaml(files[name])) for name in dict.fromkeys(names or files)]


def paper_from(name: str, keys: Mapping[str, Any]) -> Paper:
    return Paper(name, **{**keys, "claims": [_claim(**claim) for claim in keys["claims"]]})


def _claim(
    claim: str, printed: str, cause: str = "", also: Sequence[Any] = (), **first: Any
) -> Claim:
    return Claim(claim, printed, [_check(**keys) for keys in (first, *also)], cause)


def _check(**keys: Any) -> Check:
    for key in ("run", "read", "overrides", "show"):
        keys[key] = tuple(keys.get(key, "").split())
    return Check(**keys)
