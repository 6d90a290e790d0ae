"""The argument for each outcome. A fault of a function is kept apart from one of an equilibrium."""

import math
from collections.abc import Sequence

import sympy

from fracx.plugin import Member

from .._proof import words
from .._proof.evaluation import estimate
from .._proof.regions import NONNEGATIVE
from .._proof.signs import value_at
from .._proof.symbols import Constant
from ._equilibrium import Choice
from ._functions import Finding, Problem
from ._given import off_centre, within

_NO_VERDICT = "This says nothing against the stability of the equilibrium."


def _introduction(problem: Problem, found: Finding) -> str:
    candidate = found.candidate
    numbers = (*problem.centre.values(), *candidate.function.atoms(sympy.Rational, Constant))
    note = (
        ""
        if all(map(words.is_exact, numbers))
        else " Numbers are rounded here; the proof uses the exact ones."
    )
    return (
        f"{_on_level(problem)}{_reduction(problem, found)}"
        f"For the equilibrium {words.vector(problem.centre.values())}, take {candidate.title}, "
        f"V = {candidate.formula(full=False)}.{note}"
    )


def _on_level(problem: Problem) -> str:
    if not problem.totals.solved:
        return ""
    solved = ", ".join(f"{x} = {words.formula(value)}" for x, value in problem.totals.solved)
    return (
        f"The solution keeps {problem.totals.text}, so put {solved}. All that follows is for "
        f"starts on that level{' with no negative state' * (problem.orthant is not None)}. "
    )


def _reduction(problem: Problem, found: Finding) -> str:
    if not problem.followers:
        return ""
    if found.decay is not None:
        return f"Take {', '.join(map(str, problem.states))} first. "
    kept, others = (", ".join(map(str, part)) for part in (problem.states, problem.followers))
    return f"The equations of {kept} do not contain {others}, so take them alone. "


def _followers(problem: Problem, found: Finding) -> str:
    rests = ", ".join(f"{x} = {words.number(at)}" for x, at in problem.followers.items())
    if found.decay is not None:
        return (
            f"The full equilibrium has {rests}. The inequality holds for all non-negative values "
            "of these states. They obey a stable linear system, but for terms that are at most a "
            "multiple of V, so they are stable too, and converge if V tends to 0."
        )
    return (
        f"The full equilibrium has {rests}. Each state left out obeys D^q z = g − k·z, with k > 0 "
        "and g continuous in those before it, so it is stable too, and converges if they do."
    )


def _region(problem: Problem, found: Finding) -> str:
    candidate = found.candidate
    if math.isinf(found.level):
        return words.limits(candidate.region)
    floors = {x: span for x, span in candidate.region.items() if span == NONNEGATIVE}
    limits = floors if candidate.proper else {**problem.box, **within(floors, problem.box)}
    return f"V ≤ {words.in_full(found.level)}" + (f", {words.limits(limits)}" if limits else "")


def _claim(problem: Problem, found: Finding, point: Sequence[float]) -> str:
    where = f" on the level {problem.totals.text}" if problem.totals.solved else ""
    how = "asymptotically stable" if found.strict else "stable"
    rest = "" if found.strict else "; attraction is not shown"
    return f"The equilibrium {words.vector(point)} is {how}{where}{rest}."


def proof(problem: Problem, found: Finding, member: Member, point: Sequence[float]) -> str:
    candidate, whole = found.candidate, math.isinf(found.level)
    centre = problem.centre if found.decay is None else None
    derivative = words.equals(candidate.derivative(problem), centre) if whole else ""
    inequality = "" if derivative == " = 0" else " ≤ 0"
    if found.decay:
        inequality = f" ≤ −{words.number(found.decay)}·V ≤ 0"
    floored = problem.orthant and NONNEGATIVE in candidate.region.values()
    starts = f"starts there{problem.orthant.proviso if problem.orthant and floored else ''}"
    lines = [
        _claim(problem, found, point),
        _introduction(problem, found),
        "It is convex, and least at the equilibrium only.",
        f"By {found.how}, ∇V·f{derivative}{inequality} for "
        f"{_region(problem, found)}{', with equality at the equilibrium only' * found.strict}.",
        "With one common order D^q V ≤ ∇V·f, so V never exceeds its starting value along a "
        f"solution that {starts}, and the equilibrium is stable"
        + (" against perturbations that keep the states non-negative." if floored else "."),
    ]
    if found.strict:
        reach = "it is globally asymptotically stable there" if whole else "the set is in its basin"
        lines.append(f"Each such solution tends to it: {reach}.")
    elif member.order[0] == 1:
        lines.append(
            "The inequality was not shown to be strict. By LaSalle's principle each such solution "
            "tends to the largest invariant set on which ∇V·f = 0."
        )
    else:
        lines.append(
            "The inequality was not shown to be strict, so attraction does not follow: that needs "
            "LaSalle's principle, which is certain at order 1 only."
        )
    if problem.followers:
        lines.append(_followers(problem, found))
    start = {x: member.value(f"initial_{x}") for x in problem.states}
    inside = all(start[x] >= float(span.low) for x, span in candidate.region.items())
    value = estimate(candidate.function, start)
    if not (inside and math.isfinite(value) and value <= found.level):
        lines.append("This member's start lies outside that region.")
    return " ".join(lines)


def refutation(problem: Problem, found: Finding, choice: Choice, order: float) -> str:
    witness = found.witness or {}
    value = value_at(found.candidate.derivative(problem), witness)
    lines = [
        _introduction(problem, found),
        f"At {words.place(witness)}, ∇V·f = {words.number(estimate(value))} > 0, so V is no "
        f"Lyapunov function on {'the box' if problem.box else 'the whole domain'}.",
        off_centre(problem, found.candidate),
        impossible(choice, order) if choice.repels else _NO_VERDICT,
    ]
    if not math.isnan(found.level):
        lines.append(f"On the smaller set {_region(problem, found)}, ∇V·f ≤ 0 is proved.")
    return " ".join(filter(None, lines))


def failure(problem: Problem, found: Finding, choice: Choice, order: float) -> str:
    return (
        f"{_introduction(problem, found)} Within the budget of work, ∇V·f ≤ 0 was not proved on "
        "any sublevel set, and no point was found where it fails. "
        + (impossible(choice, order) if choice.repels else _NO_VERDICT)
    )


def impossible(choice: Choice, order: float) -> str:
    value = complex(choice.eigenvalues[choice.eigenvalues.real.argmax()])
    written = f"{value.real:.7g}" + (f" ± {abs(value.imag):.7g}i" if value.imag else "")
    standing = (
        f"It is stable at order {order:g} all the same, by Matignon's test."
        if choice.stability == "stable"
        else f"At order {order:g} it is {choice.stability}, by Matignon's test."
    )
    return (
        f"No function with ∇V·f ≤ 0 can exist around {words.vector(choice.point)}: it would prove "
        f"stability at order 1, and the eigenvalue {written} has a positive real part. {standing}"
    )


def none_found(problem: Problem, *, tried: bool, spent: bool) -> str:
    reason = (
        "was proved a Lyapunov function before the budget of work ran out"
        if spent
        else "could be proved a Lyapunov function within the budget of work"
        if tried
        else "has ∇V·f ≤ 0 at the points sampled"
    )
    return (
        f"{_on_level(problem)}Around the equilibrium {words.vector(problem.point)}, none of the "
        f"Volterra and quadratic functions that were tried {reason}. {_NO_VERDICT}"
    )
