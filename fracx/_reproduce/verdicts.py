"""Set each claim against what the analyses compute."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

from fracx._reproduce.cases import EXHAUSTIVE, Case, Found, NoResult, members_of
from fracx._reproduce.papers import Check, Claim, Paper
from fracx._reproduce.runs import Runs, separate_runs
from fracx._reproduce.statements import (
    all_of,
    decide,
    evidence,
    holds,
    lettered,
    reading,
    relations,
)
from fracx._text import counted

AGREES, DIFFERS, NOT_CHECKABLE = "agrees", "differs", "not checkable"
_VERDICTS = {True: AGREES, False: DIFFERS, None: NOT_CHECKABLE}
# More cases than this would not fit in a table's cell, and are counted instead.
_MOST_LISTED = 4


class Judged(NamedTuple):
    paper: str
    claim: str
    printed: str
    computed: str
    verdict: str
    cause: str


class _Answer(NamedTuple):
    agrees: bool | None
    words: str


def judge(paper: Paper, claim: Claim, runs: Runs) -> Judged:
    """One case against a claim makes it differ. It agrees only if every case is decided."""
    answers = [(check, _answer(paper, check, runs)) for check in claim.checks]
    tested = [answer.agrees for check, answer in answers if check.expect]
    agrees = all_of(tested) if tested else None
    computed = ". ".join(f"{c.label}: {a.words}" if c.label else a.words for c, a in answers)
    cause = "" if agrees else claim.cause
    return Judged(paper.name, claim.claim, claim.printed, computed, _VERDICTS[agrees], cause)


def _answer(paper: Paper, check: Check, runs: Runs) -> _Answer:
    try:
        cases, lacking = _select(paper, check, runs)
    except NoResult as reason:
        return _Answer(None, str(reason))
    if lacking:
        return _none_found(check, lacking)
    if _compares_cases(check, paper):
        for before, case in pairwise(cases):
            case.previous = before
        cases = cases[1:]
    if not (covered := [case for case in cases if holds(check.given, case)]):
        return _Answer(None, _unmet(check, cases))
    answers = [holds(check.expect, case) for case in covered]
    return _Answer(all_of(answers), _summary(check, covered, answers))


def _none_found(check: Check, lacking: Sequence[Found]) -> _Answer:
    """That counts against the paper only where nothing can have been missed."""

    def doubt(member: Found) -> str:
        if any(holds(check.where, case) is None for case in member.cases):
            return ", but it is undecided for some"
        return "" if member.search == EXHAUSTIVE else f", but the search is {member.search}"

    member = min(lacking, key=doubt)
    place = f" ({member.label})" if member.label else ""
    words = f"none is found with {lettered(check.where).replace(' =', ':')}{place}{doubt(member)}"
    return _Answer(None if doubt(member) else False, words)


def _compares_cases(check: Check, paper: Paper) -> bool:
    names = (*check.expect.split(), *check.show)
    return paper.built_in and any("previous_" in paper.define.get(name, name) for name in names)


def _select(paper: Paper, check: Check, runs: Runs) -> tuple[list[Case], list[Found]]:
    """Return the cases, and the members that have none but should."""
    cases, lacking = [], []
    for preset, overrides in product(check.run, separate_runs(check.overrides)):
        run, name = runs.get(preset, overrides), preset if len(check.run) > 1 else ""
        for member in members_of(run, check.read, name, paper.define):
            found = [case for case in member.cases if holds(check.where, case)]
            if check.least:
                found = sorted(found, key=lambda case: case.value(check.least))[:1]
            cases += found
            lacking += [member] if check.where and not found else []
    return cases, lacking


def _unmet(check: Check, cases: Sequence[Case]) -> str:
    if not cases:
        return "there is no case to check"
    failing = (r for r in relations(check.given) if not decide(r, cases[0]))
    sides = ", ".join(evidence(relation, cases[0]) for relation in failing)
    return f"the condition is not met ({sides})"


def _summary(check: Check, cases: Sequence[Case], answers: Sequence[bool | None]) -> str:
    """Describe every case of a few, and of many the first that settles the answer."""
    if len(cases) == 1:
        return _describe(check, cases[0])
    if len(cases) <= _MOST_LISTED or not check.expect:
        return "; ".join(_describe(check, case) for case in cases)
    overall, total = all_of(answers), counted(len(cases), "case")
    verb = {True: "holds", False: "does not hold", None: "is undecided"}[overall]
    share = f"all {total}" if set(answers) == {overall} else f"{answers.count(overall)} of {total}"
    return f"{verb} in {share}, such as {_describe(check, cases[answers.index(overall)])}"


def _describe(check: Check, case: Case) -> str:
    parts = [evidence(relation, case) for relation in relations(check.expect)]
    parts += [reading(name, case) for name in check.show]
    if "found" in check.expect and case.values.get("search", EXHAUSTIVE) != EXHAUSTIVE:
        parts.append(reading("search", case))
    label = lettered(case.label)
    words = ", ".join(part for part in dict.fromkeys(parts) if part != label)
    return f"[{label}] {words}" if label else words
