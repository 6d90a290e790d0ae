"""Check a function or search for one: globally first, then on a sublevel set."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from .._algebra.budget import Beyond
from .._algebra.quotients import TooLarge
from .._proof.exact import NoValue
from .._proof.regions import Region, spread
from .._proof.signs import Point, Sign, confirmed, decide, meets, negative_point, prove
from .._proof.verdicts import Undecided
from .._proof.work import attempt
from . import _arguments as arguments
from . import _given as given
from ._extinction import extinction
from ._followers import without_followers
from ._functions import Candidate, Finding, Problem, diagonal, has_volterra, volterra
from ._level import sublevel
from ._linearised import linearised
from ._mixed import mixed_searches
from ._region_guess import guess_region
from ._weights import Family, Search

# The budgets of the stages: to prepare the searches, to prove a function globally, and to prove a
# sublevel set. Each has its own, so that a global search that fails at length still leaves a local
# proof its chance.
_SETUP_WORK, _GLOBAL_WORK, _LOCAL_WORK = 2_000_000, 3_000_000, 6_000_000
# Those for the functions that are built from the form of the equations, and for the linear one.
# Where they apply at all, a certificate proves them at once.
_STRUCTURED_WORK, _LINEAR_WORK = 1_500_000, 1_000_000
# Samples lie at logarithmic distances from rest. The widest is a ratio of 5e8, where the leading
# terms show. Nearer than the least, ∇V·f is lost in round-off, or adds nothing to the weights.
_NEAREST, _FARTHEST = 1e-3, 20.0
# Samples for a linear program, each of which is a row of it, and those that only check its weights.
_PROGRAM_SAMPLES, _LOCAL_SAMPLES, _CHECK_SAMPLES = 1500, 1000, 20_000
# The distances within which weights are sought for a local proof, in turn.
_REACHES = (2, 0.5, 0.1, 0.01)
# A witness is sought among so many samples: first at distances that are plain to a reader, and last
# down to the round-off of the equilibrium, where a function with a rounded centre fails.
_WITNESS_SAMPLES, _PLAIN_DISTANCES, _ROUND_OFF = 3000, (0.1, 3), 1e-13
# How often weights that failed at a point are proposed anew, and how many candidates get a local
# proof. Both are empirical: each further try costs as much as the first, and succeeds less often.
_CUTS = 6
_MOST_SUBLEVELS = 3


def _globally(problem: Problem, candidate: Candidate) -> Sign:
    region = candidate.region
    if not (candidate.proper and all(meets(need, region) for need in problem.conditions)):
        return Sign(False)
    return prove(-candidate.centred(problem), region, strictly=True, centre=problem.centre)


def _locally(problem: Problem, candidate: Candidate) -> Finding:
    with attempt(_LOCAL_WORK):
        return Finding(
            candidate, *sublevel(problem, candidate, guess_region(problem, candidate)) or ()
        )
    return Finding(candidate)


def _witness(problem: Problem, candidate: Candidate) -> Point | None:
    """Return a sampled point of the domain and the box at which the function surely rises."""
    region = given.within(given.within(candidate.region, problem.domain), problem.box)
    decrease = -candidate.derivative(problem)
    for points in (
        problem.around(candidate.region, _WITNESS_SAMPLES, *_PLAIN_DISTANCES),
        spread(region, _WITNESS_SAMPLES),
        problem.around(candidate.region, 2 * _WITNESS_SAMPLES, _ROUND_OFF, _FARTHEST),
    ):
        inside = _on_level(problem, points) & _inside(region, points)
        if witness := negative_point(decrease, region, {x: v[inside] for x, v in points.items()}):
            return witness
    return None


def _inside(region: Region, points: Mapping[sympy.Symbol, Any]) -> Any:
    ends = ((float(region[x].low), v, float(region[x].high)) for x, v in points.items())
    return functools.reduce(np.logical_and, ((a <= v) & (v <= b) for a, v, b in ends), np.True_)


def _on_level(problem: Problem, points: Mapping[sympy.Symbol, Any]) -> Any:
    """Say where the states that totals have eliminated lie in their domain."""
    lifted = problem.lifted(points)
    return _inside(problem.domain, {x: lifted[x] for x, _ in problem.totals.solved})


def judge(problem: Problem, candidate: Candidate, repels: bool, *, trusted: bool) -> Finding:
    """Check the user's claim, which is about the whole of the domain, or of the box."""
    witness = _witness(problem, candidate)
    region = given.within(given.within(candidate.region, problem.domain), problem.box)
    decrease = -candidate.derivative(problem)
    try:
        candidate = candidate if trusted else given.check(problem, candidate)
    except (Undecided, Beyond):
        if witness is None:
            raise
        return Finding(candidate, witness=witness)
    if witness is None:
        with attempt(_GLOBAL_WORK):
            sign = _globally(problem, candidate)
            if sign.holds:
                return Finding(candidate, math.inf, sign.strict, sign.how)
            witness = confirmed(decrease, region, [sign.hint]) or decide(decrease, region).hint
            witness = witness if witness and _on_level(problem, witness) else None
    found = Finding(candidate) if repels else _locally(problem, candidate)
    return found._replace(witness=witness)


def _searches(problem: Problem) -> list[Search]:
    """Return the families, that one first whose region is the model's domain."""
    families = [volterra] * has_volterra(problem) + [diagonal]
    signed = any(problem.domain[x].low < 0 for x in problem.states)
    return [Search(problem, family) for family in (families[::-1] if signed else families)]


def _global_findings(problem: Problem, search: Search, basis: sympy.Matrix) -> Iterator[Finding]:
    """Propose weights and try to prove them. Each point where they fail joins the samples."""
    region = search.unit.region
    rows = search.rows(problem.around(region, _PROGRAM_SAMPLES, _NEAREST, _FARTHEST))
    dense = search.rows(problem.around(region, _CHECK_SAMPLES, _NEAREST, _FARTHEST))
    rows = search.sharpened(basis, rows, dense)
    tried = set()
    for _ in range(_CUTS):
        candidate = search.propose(basis, rows)
        if candidate is None or candidate.function in tried:
            return
        tried.add(candidate.function)
        sign = _globally(problem, candidate)
        if sign.holds:
            yield Finding(candidate, math.inf, sign.strict, sign.how)
        witness = (
            None if sign.holds else confirmed(-candidate.derivative(problem), region, [sign.hint])
        )
        if witness is None:
            return
        rows = np.vstack([rows, search.rows(witness)])


def search_function(whole: Problem) -> tuple[Problem, Finding]:
    """Prefer a global function to a local one, a strict one, and one with a term for each state.

    The whole problem and that without its followers share the budget of each stage equally.
    """
    problems = list(filter(None, [whole, without_followers(whole)]))
    prepared, spent, weak = [], False, []
    for problem in problems:
        searches, quadratics = [], []
        with attempt(_SETUP_WORK / len(problems)) as budget:
            quadratics = linearised(problem)
            for search in _searches(problem):
                searches += [(search, basis) for basis in search.bases()]
        findings = _global_search(problem, searches, quadratics)
        found, ran_out = _best(findings, _GLOBAL_WORK / len(problems))
        if found and (found.strict or problem is whole):
            return problem, found
        known = [(search.family, basis) for search, basis in searches]
        other, ran_out_too = _best(_structured(problem, known), _STRUCTURED_WORK / len(problems))
        if other and other.strict:
            return problem, other
        weak += [(problem, finding) for finding in (found, other) if finding]
        prepared.append((problem, searches, quadratics))
        spent |= budget.spent or ran_out or ran_out_too
    with attempt(_LINEAR_WORK), contextlib.suppress(NoValue, TooLarge):
        if (linear := extinction(whole)) and (linear[1].strict or not weak):
            return linear
    if weak:
        return weak[0]
    tried = False
    for problem, searches, quadratics in prepared:
        candidates = list(quadratics)
        findings = _local_search(problem, searches, candidates)
        found, ran_out = _best(findings, _LOCAL_WORK / len(problems))
        if found:
            return problem, found
        spent, tried = spent or ran_out, tried or bool(candidates)
    raise Undecided(arguments.none_found(whole, tried=tried, spent=spent))


def _best(findings: Iterator[Finding], work: float) -> tuple[Finding | None, bool]:
    """Return the first finding that is strict, or else the first, and whether `work` ran out."""
    weak = None
    with attempt(work) as budget:
        for found in findings:
            if found.strict:
                return found, False
            weak = weak or found
    return weak, budget.spent


def _global_search(
    problem: Problem, searches: list[tuple[Search, sympy.Matrix]], quadratics: list[Candidate]
) -> Iterator[Finding]:
    for search, basis in searches:
        yield from _global_findings(problem, search, basis)
    for candidate in quadratics:
        if _witness(problem, candidate) is None and (sign := _globally(problem, candidate)).holds:
            yield Finding(candidate, math.inf, sign.strict, sign.how)


def _structured(problem: Problem, known: list[tuple[Family, sympy.Matrix]]) -> Iterator[Finding]:
    """Try the terms and weights that the form of the equations suggests, unless `known` to fail."""
    with contextlib.suppress(NoValue, TooLarge):
        for search in itertools.chain(mixed_searches(problem), _searches(problem)):
            for basis in search.cancelling_bases():
                if (search.family, basis) not in known:
                    yield from _global_findings(problem, search, basis)


def _local_search(
    problem: Problem, searches: list[tuple[Search, sympy.Matrix]], candidates: list[Candidate]
) -> Iterator[Finding]:
    """Add each search's weights to `candidates`, and prove those whose regions look largest."""
    for search, basis in searches:
        for reach in _REACHES:
            rows = search.rows(problem.around(search.unit.region, _LOCAL_SAMPLES, _NEAREST, reach))
            if candidate := search.propose(basis, rows):
                candidates.append(candidate)
                break
    distinct = {candidate.function: candidate for candidate in candidates}.values()
    guesses = sorted(
        ((guess_region(problem, c), c) for c in distinct), key=lambda pair: -pair[0].size
    )
    for guess, candidate in guesses[:_MOST_SUBLEVELS]:
        if found := sublevel(problem, candidate, guess):
            yield Finding(candidate, *found)
