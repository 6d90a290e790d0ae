"""From a member to the question that it poses, and from the finding to its result."""

import math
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
from .._proof.regions import Range
from .._proof.symbols import TIME, variables
from .._proof.verdicts import Undecided, common_order, explained
from .._proof.work import limit
from . import _arguments as arguments
from . import _given as given
from ._closed import Totals, totals_of
from ._equilibrium import Choice, choose, locate
from ._followers import without_followers
from ._functions import Finding, Problem, has_volterra, volterra
from ._search import judge, search_function

# The budget to pin down the equilibrium, and to check that a given function is fit.
_WORK = 2_000_000


class _Question(NamedTuple):
    """All that a finding depends on. The order is not in it, so a sweep over orders asks once."""

    system: System
    totals: Totals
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
        function = None if text is None else substitute(model.parse(text), values_of(member))
        named = {*box, *(x.name for x in variables(function or sympy.S.Zero))}
        rest = dict(zip(system.states, choice.point.tolist(), strict=True))
        problem, found = _answer(
            _Question(
                system,
                totals_of(member, system, rest, named),
                tuple(choice.point.tolist()),
                choice.gap,
                choice.repels,
                tuple(Range.of(*model.domain[state]) for state in model.states),
                tuple((x, Range.of(*box[x.name])) for x in system.states if x.name in box),
                _orthant(member, system),
                function,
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
    rest = problem.centre | problem.followers
    rest |= {x: substitute(value, rest) for x, value in problem.totals.solved}
    point = [float(estimate(rest[x])) for x in states]
    stored: dict[str, Any] = {"point": point, "function": found.candidate.formula(full=True)}
    if not math.isnan(found.level):
        stored |= dict.fromkeys(("sublevel", "level"), found.level)
        stored["strict"] = found.strict and not problem.followers
    if found.witness:
        argument = arguments.refutation(problem, found, choice, order)
        witness = [float(problem.lifted(found.witness)[x]) for x in states]
        return {"verdict": "refuted", "argument": argument, "witness": witness, **stored}
    if math.isnan(found.level):
        return {
            "verdict": "undecided",
            "argument": arguments.failure(problem, found, choice, order),
            **stored,
        }
    return {
        "verdict": "proved",
        "argument": arguments.proof(problem, found, member, point),
        **stored,
    }


def _orthant(member: Member, system: System) -> Invariance | None:
    try:
        return keeps_orthant(member, system)
    except (Crossing, Undecided):
        return None


@cached(Undecided, Beyond)
@limit(_WORK)
def _answer(question: _Question) -> tuple[Problem, Finding]:
    states, totals, function = question.system.states, question.totals, question.function
    system = totals.reduced(question.system)
    if function is not None and totals.solved:
        function = substitute(function, dict(totals.solved))
    guess = None if function is None else given.minimiser(function, system.states)
    point = np.array([question.point[states.index(x)] for x in system.states])
    centre = locate(system, point, question.gap, guess)
    inside = all(sign_of(value) in (0, 1) for value in centre.values())
    domain = dict(zip(states, question.domain, strict=True))
    orthant = question.orthant if inside else None
    problem = Problem(system, centre, domain, dict(question.box), orthant, totals=totals)
    if totals.solved and (question.weights or not problem.box.keys() <= centre.keys()):
        raise Undecided(
            f"The solution keeps {totals.text}, so the states are not independent. Leave one state "
            "of each total out of 'box', and give a 'function' without it in place of 'weights'."
        )
    _check_box(problem)
    if function is not None:
        problem = without_followers(problem, function.free_symbols) or problem
        candidate = given.candidate_of(problem, function, question.text or "")
        return problem, judge(problem, candidate, question.repels, trusted=False)
    if question.weights is None:
        return search_function(problem)
    if not has_volterra(problem):
        raise Undecided(
            f"Volterra's function needs an equilibrium with no negative state, and positivity if "
            f"one is zero. That does not hold at {words.vector(problem.point)}. Give 'function'."
        )
    return problem, judge(
        problem, volterra(problem, question.weights), question.repels, trusted=True
    )


def _check_box(problem: Problem) -> None:
    for x, at in zip(problem.states, problem.point, strict=True):
        if x in problem.box and not float(problem.box[x].low) <= at <= float(problem.box[x].high):
            raise Undecided(
                f"The equilibrium {words.vector(problem.point)} lies outside the box "
                f"{words.limits(problem.box)}. Widen the box, or choose another equilibrium."
            )
