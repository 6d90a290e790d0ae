"""Check a function or search for one: globally first, then on a sublevel set."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import Member, Result

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from .._proof import words
from .._proof.evaluation import estimate, sign_of
from .._proof.exact import System, substitute, symbols_of, system_of, values_of, weights_of
from .._proof.options import Box
from .._proof.orthant import Crossing, Invariance, keeps_orthant
from .._proof.regions import Range, spread
from .._proof.signs import Point, Sign, confirmed, decide, meets, negative_point, prove
from .._proof.symbols import TIME
from .._proof.verdicts import Undecided, common_order, explained
from .._proof.work import attempt, limit
from . import _arguments as arguments
from . import _given as given
from ._equilibrium import Choice, choose, locate
from ._followers import without_followers
from ._functions import Candidate, Finding, Problem, diagonal, has_volterra, volterra
from ._level import sublevel
from ._region_guess import guess_region
from ._weights import Search, linearised

# The budgets of the stages: to pin down the equilibrium and check a given function, to prove a
# function globally, and to prove a sublevel set. Each has its own, so that a global search that
# fails at length still leaves a local proof its chance.
_SETUP_WORK, _GLOBAL_WORK, _LOCAL_WORK = 2_000_000, 3_000_000, 6_000_000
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


class _Question(NamedTuple):
    """All that a finding depends on. The order is not in it, so a sweep over orders asks once."""

    system: System
    point: tuple[float, ...]
    gap: float
    repels: bool
    domain: tuple[Range, ...]
    box: tuple[tuple[sympy.Symbol, Range], ...]
    orthant: Invariance | None
    function: sympy.Expr | None
    text: str | None
    weights: tuple[sympy.Expr, ...] | None


def lyapunov(member: Member, near: Any, text: str | None, weights: Any, box: Box) -> Result:
    order = common_order(member, "D^q V ≤ ∇V·f fails otherwise, and stability may fail with it.")
    model, system = member.model, system_of(member)
    if sympy.Tuple(*system.rates).has(TIME):
        raise Undecided("The equations depend on t, and this analysis needs an equilibrium.")
    choice = choose(member, near)
    stored = {"point": choice.point, **({"function": text} if text else {})}
    try:
        if choice.repels and text is None and weights is None:
            raise Undecided(arguments.impossible(choice, order))
        problem, found = _answer(
            _Question(
                system,
                tuple(choice.point.tolist()),
                choice.gap,
                choice.repels,
                tuple(Range.of(*model.domain[state]) for state in model.states),
                tuple((x, Range.of(*box[x.name])) for x in system.states if x.name in box),
                _orthant(member, system),
                None if text is None else substitute(model.parse(text), values_of(member)),
                text,
                None if weights is None else weights_of(member, weights),
            )
        )
    except (Undecided, Beyond) as reason:
        return {"verdict": "undecided", "argument": explained(reason), **stored}
    return _result(member, problem, found, choice, order)


@limit(math.inf)
def _result(
    member: Member, problem: Problem, found: Finding, choice: Choice, order: float
) -> Result:
    """Put a finding into words, which takes no more work than its proof has paid for."""
    states = [symbols_of(member.model)[state] for state in member.model.states]
    rest = {x: float(estimate(at)) for x, at in (problem.centre | problem.followers).items()}
    point = [rest[x] for x in states]
    stored: dict[str, Any] = {"point": point, "function": found.candidate.formula(full=True)}
    if not math.isnan(found.level):
        stored |= dict.fromkeys(("sublevel", "level"), found.level)
        stored["strict"] = found.strict and not problem.followers
    if found.witness:
        argument = arguments.refutation(problem, found, choice, order)
        witness = [(rest | found.witness)[x] for x in states]
        return {"verdict": "refuted", "argument": argument, "witness": witness, **stored}
    if math.isnan(found.level):
        return {
            "verdict": "undecided",
            "argument": arguments.failure(problem, found, choice, order),
            **stored,
        }
    return {"verdict": "proved", "argument": arguments.proof(problem, found, member), **stored}


def _orthant(member: Member, system: System) -> Invariance | None:
    try:
        return keeps_orthant(member, system)
    except (Crossing, Undecided):
        return None


@cached(Undecided, Beyond)
@limit(_SETUP_WORK)
def _answer(question: _Question) -> tuple[Problem, Finding]:
    system, function = question.system, question.function
    guess = None if function is None else given.minimiser(function, system.states)
    centre = locate(system, np.array(question.point), question.gap, guess)
    inside = all(sign_of(value) in (0, 1) for value in centre.values())
    domain = dict(zip(system.states, question.domain, strict=True))
    problem = Problem(
        system, centre, domain, dict(question.box), question.orthant if inside else None
    )
    _check_box(problem)
    if function is not None:
        problem = without_followers(problem, function.free_symbols) or problem
        candidate = given.candidate_of(problem, function, question.text or "")
        return problem, _judge(problem, candidate, question.repels, trusted=False)
    if question.weights is None:
        return _search(problem)
    if not has_volterra(problem):
        raise Undecided(
            f"Volterra's function needs an equilibrium with no negative state, and positivity if "
            f"one is zero. That does not hold at {words.vector(problem.point)}. Give 'function'."
        )
    return problem, _judge(
        problem, volterra(problem, question.weights), question.repels, trusted=True
    )


def _check_box(problem: Problem) -> None:
    for x, at in zip(problem.states, problem.point, strict=True):
        if x in problem.box and not float(problem.box[x].low) <= at <= float(problem.box[x].high):
            raise Undecided(
                f"The equilibrium {words.vector(problem.point)} lies outside the box "
                f"{words.limits(problem.box)}. Widen the box, or choose another equilibrium."
            )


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
        inside = np.all(
            [(float(region[x].low) <= v) & (v <= float(region[x].high)) for x, v in points.items()],
            axis=0,
        )
        if witness := negative_point(decrease, region, {x: v[inside] for x, v in points.items()}):
            return witness
    return None


def _judge(problem: Problem, candidate: Candidate, repels: bool, *, trusted: bool) -> Finding:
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
    found = Finding(candidate) if repels else _locally(problem, candidate)
    return found._replace(witness=witness)


def _searches(problem: Problem) -> list[Search]:
    """Return the families, that one first whose region is the model's domain."""
    families = [volterra] * has_volterra(problem) + [diagonal]
    signed = any(span.low < 0 for span in problem.domain.values())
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


def _search(whole: Problem) -> tuple[Problem, Finding]:
    """Prefer a global function to a local one, and then one that has a term for each state.

    The whole problem and that without its followers share the budget of each stage equally.
    """
    problems = list(filter(None, [whole, without_followers(whole)]))
    prepared, spent = [], False
    for problem in problems:
        searches, quadratics = [], []
        with attempt(_SETUP_WORK / len(problems)) as budget:
            quadratics = linearised(problem)
            for search in _searches(problem):
                searches += [(search, basis) for basis in search.bases()]
        findings = _global_search(problem, searches, quadratics)
        found, ran_out = _best(findings, _GLOBAL_WORK / len(problems))
        if found:
            return problem, found
        prepared.append((problem, searches, quadratics))
        spent |= budget.spent or ran_out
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
