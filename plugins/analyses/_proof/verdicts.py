"""The part of the four analyses that they have in common. Importing this module is quick."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import fracx
from fracx.plugin import Caution, Experiment, Finding, Member, Result, Results, Table, Variable

from .._algebra.budget import Beyond, OverBudget
from .._algebra.precision import precision
from .work import limit

VERDICT = {
    "verdict": Variable("verdict", dtype=str),
    "argument": Variable("the argument for the verdict", dtype=str),
}
# The precision of the balls in a proof. Their ends become doubles, so more would be lost.
BITS = 53
# The budget of a member's own steps. The searches that members share have theirs beside it.
_WORK = 3_000_000
# The most members that the table of a sweep lists.
_MOST_ROWS = 200


class Undecided(Exception):
    """Ends an attempt at a proof. The message is the reason, in words for the user."""


def explained(reason: Undecided | Beyond) -> str:
    """Return the argument for an attempt that ended without a verdict."""
    if isinstance(reason, OverBudget):
        return "The budget of work ran out before the claim was proved or refuted."
    if isinstance(reason, Beyond):
        return f"The claim is beyond the budget of work: {reason}."
    return str(reason)


class Theorem(fracx.Analysis):
    """An analysis whose result is a verdict with its argument."""

    def prepare(self, experiment: Experiment) -> "Theorem":
        if experiment.model.function:
            raise fracx.InputError(
                f"analysis.{self.name}: a proof needs formulas, and the model "
                f"'{experiment.model.name}' is a Python function. Build it with "
                "Model(equations=…) or from a model file."
            )
        _ = experiment.model.delayed_expressions
        return self

    def analyse(self, member: Member) -> Result:
        try:
            with precision(BITS), limit(_WORK), np.errstate(all="ignore"):
                return self.decide(member)
        except (Undecided, Beyond) as reason:
            return {"verdict": "undecided", "argument": explained(reason)}

    def decide(self, member: Member) -> Result:
        """Return the member's result, or raise `Undecided`."""
        raise NotImplementedError


def summarise(
    results: Results, name: str, shown: Sequence[str], claim: str = ""
) -> Iterator[Finding]:
    """Yield one member's argument, or a sweep's count of verdicts with an argument for each.

    `claim` is what a proof shows, unless the argument opens with that.
    """
    if results.size == 1:
        yield from _stated(results, (0,) * len(results.shape), claim)
        return
    counts: Counter[str] = results.counts("verdict")
    yield ", ".join(f"{count:,} {verdict}" for verdict, count in counts.most_common()) + "."
    if counts["proved"] and "level" in results.data:
        whole = sum(int(np.isinf(slab["level"]).sum()) for slab in results.slabs("level"))
        yield f"Proofs: {whole:,} global, {counts['proved'] - whole:,} local."
    indices = results.sample(_MOST_ROWS)
    rows = _rows(results, indices, ["verdict", *shown])
    first = {row[len(results.swept)]: i for i, row in reversed([*zip(indices, rows, strict=True)])}
    for verdict in counts:
        if verdict in first:
            stated = " ".join(_stated(results, first[verdict], claim))
            yield f"At {results.describe(first[verdict])}. {stated}"
    part = "" if len(rows) == results.size else f" ({len(rows)} of {results.size:,} members)"
    columns = [*results.swept.values(), "verdict", *_columns(results, shown)]
    yield Table(name, f"Verdicts{part}", columns, rows)
    if counts["undecided"]:
        yield Caution("An undecided member is neither proved nor refuted: read its argument.")


def _stated(results: Results, index: Sequence[int], claim: str) -> list[str]:
    """Return the verdict with one sentence, and then the rest of the argument."""
    data = results.at(index)
    verdict, argument = (str(data[key].values[()]) for key in VERDICT)
    text = f"{claim} {argument}" if claim and verdict == "proved" else argument
    opening, *rest = re.split(r"(?<=\.) ", text, maxsplit=1)
    if verdict == "proved" and "level" in data:
        verdict += " globally" if np.isinf(data["level"].values) else " locally"
    return [f"{verdict.capitalize()}. {opening}", *rest]


def _columns(results: Results, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        by_state = "state" in results.data[name].dims
        yield from [f"{name} {state}" for state in results.states] if by_state else [name]


def _rows(results: Results, indices: list[tuple[int, ...]], names: list[str]) -> list[list[Any]]:
    import xarray as xr

    places = zip(results.swept, np.transpose(indices), strict=True)
    data = results.data[names].isel({dim: xr.DataArray(i, dims="_row") for dim, i in places})
    parts = [data[name].values.reshape(len(indices), -1) for name in (*results.swept, *names)]
    for i, name in enumerate(names, len(results.swept)):
        if name == "strict":
            parts[i] = np.select([parts[i] == 1, parts[i] == 0], ["yes", "no"], "")
    return [[cell for part in parts for cell in part[i].tolist()] for i in range(len(indices))]


def outside_orthant(member: Member) -> str:
    """Return a sentence on a start that has a negative state, or "" if it has none."""
    start: Mapping[str, float] = dict(zip(member.model.states, member.initial, strict=True))
    below = ", ".join(f"{state} = {value:g}" for state, value in start.items() if value < 0)
    return below and f"The start has {below}, outside the orthant, so this says nothing about it."


def common_order(member: Member, why: str) -> float:
    """Return the one order of all states, or raise `Undecided` with `why` it is needed."""
    if len(set(member.order.tolist())) > 1:
        orders = ", ".join(f"{order:g}" for order in member.order)
        raise Undecided(f"This needs one common order, and the orders are {orders}. {why}")
    return float(member.order[0])
