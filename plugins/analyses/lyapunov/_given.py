"""The user's function: where it lives, and whether it is convex with one minimum, at rest."""

import itertools

import sympy

from .._algebra.intervals import to_ball
from .._algebra.quotients import TooLarge, to_fmpq
from .._proof import words
from .._proof.calculus import conditions, derivative
from .._proof.evaluation import Enclosure, sign_of
from .._proof.exact import NoValue, substitute
from .._proof.matrices import determinant, is_definite
from .._proof.polynomials import Ring, cancelled
from .._proof.regions import NONNEGATIVE, POSITIVE, Range, Region
from .._proof.signs import decide, meets, prove
from .._proof.symbols import Jump, Step, variables
from .._proof.verdicts import Undecided
from ._equilibrium import Centre
from ._functions import Candidate, Problem, natural_region, with_slopes

# A block of the Hessian with n states has 2ⁿ − 1 principal minors, each with a sign to prove.
_LARGEST_MINORS = 5


def minimiser(function: sympy.Expr, states: tuple[sympy.Symbol, ...]) -> Centre | None:
    """Return where a sum of Volterra, square and linear terms is least, in closed form."""
    found = {}
    for x in states:
        ring = Ring(gradient := derivative(function, x))
        try:
            top = ring.expression(ring.quotient(gradient)[0])
        except TooLarge:
            return None
        slope = derivative(top, x)
        if variables(top) not in ([], [x]) or variables(slope):
            return None
        found[x] = cancelled(-substitute(top, {x: sympy.S.Zero}) / slope) if slope else sympy.S.Zero
    return found


def _at_rest(e: sympy.Expr, problem: Problem) -> sympy.Expr:
    try:
        return cancelled(substitute(e, problem.centre))
    except NoValue:
        raise Undecided(
            f"The function is not smooth at the equilibrium {words.vector(problem.point)}. "
            "For a state that is zero there, use the state itself as its term."
        ) from None


def candidate_of(problem: Problem, function: sympy.Expr, text: str) -> Candidate:
    """Return the function on its region. It is yet to pass `check`."""
    gradient = tuple(derivative(function, x) for x in problem.states)
    region = dict(natural_region(problem))
    poles = [term for term, need in conditions(function) if need != "nonnegative"]
    for x, slope in zip(problem.states, gradient, strict=True):
        at = problem.centre[x]
        if sign_of(at) == 1 and any(term.has(x) and _has_factor(term, x) for term in poles):
            region[x] = POSITIVE
        elif at == 0 and sign_of(_at_rest(slope, problem)) == 1:
            region[x] = NONNEGATIVE
    if NONNEGATIVE in region.values():
        # A state is known to stay above zero only while the others do.
        region = {x: span if span.open else NONNEGATIVE for x, span in region.items()}
    proper = all(_is_barrier(g, x) for x, g in zip(region, gradient, strict=True) if region[x].open)
    return Candidate(function, gradient, region, "the given function", lambda _: text, proper)


def _has_factor(term: sympy.Expr, x: sympy.Symbol) -> bool:
    return any(factor.as_base_exp()[0] == x for factor in sympy.Mul.make_args(term))


def _is_barrier(slope: sympy.Expr, x: sympy.Symbol) -> bool:
    """Say whether ∂V/∂x is (c + x·polynomial)/x^k with c ≠ 0, so that a convex V → ∞ at x = 0."""
    ring = Ring(slope, x)
    try:
        top, bottom = ring.quotient(slope)
    except TooLarge:
        return False
    pole = ring.expression(bottom)
    lead = substitute(ring.expression(top), {x: sympy.S.Zero}) if not ring.calls else x
    alone = variables(pole) == [x] and len(ring.coefficients(bottom)) == 1
    return alone and not variables(lead) and bool(sign_of(lead))


def within(region: Region, box: Region) -> Region:
    """Return the part of a region that lies in a box."""

    def part(a: Range, b: Range) -> Range:
        return Range(max(a.low, b.low), min(a.high, b.high), bool(a.open and a.low >= b.low))

    return {x: part(span, box[x]) if x in box else span for x, span in region.items()}


def check(problem: Problem, candidate: Candidate) -> Candidate:
    """Return the candidate if it is fit to be a Lyapunov function, or raise `Undecided`."""
    if any(slope.has(Step, Jump) for slope in candidate.gradient):
        raise Undecided("The function has a kink or a jump, and it must be differentiable.")
    if problem.orthant is None and NONNEGATIVE in candidate.region.values():
        raise Undecided(
            "The function has its minimum at the equilibrium only if no state can cross zero, and "
            "positivity is not proved."
        )
    hessian = sympy.Matrix([[derivative(g, x) for x in problem.states] for g in candidate.gradient])
    try:
        _check_convex(candidate.function, hessian, candidate.region)
    except Undecided:
        if not problem.box:
            raise
        _check_convex(candidate.function, hessian, within(candidate.region, problem.box))
        candidate = candidate._replace(proper=False)
    _check_minimum(problem, candidate, hessian)
    return candidate


def _is_definite(matrix: sympy.Matrix, *, strictly: bool) -> bool:
    rows = [
        [to_fmpq(e) if e.is_Rational else to_ball(Enclosure()(e)) for e in row]
        for row in matrix.tolist()
    ]
    return is_definite(rows, strictly=strictly)


def _check_convex(function: sympy.Expr, hessian: sympy.Matrix, region: Region) -> None:
    """Prove that the function has a value, and no principal minor of its Hessian is negative."""
    why = "D^q V ≤ ∇V·f is known for convex functions only."
    if not all(meets(condition, region) for condition in conditions(function)):
        raise Undecided(
            f"The function was not shown to have a value on all of {words.limits(region)}. "
            "Give a box in which it has."
        )
    hessian = hessian.applyfunc(cancelled)
    if not variables(sympy.Tuple(*hessian)) and _is_definite(hessian, strictly=False):
        return
    for block in (hessian.extract(c, c) for c in hessian.connected_components()):
        if block.rows > _LARGEST_MINORS:
            raise Undecided(f"The function couples too many states to be shown convex. {why}")
        for size in range(1, block.rows + 1):
            for rows in map(list, itertools.combinations(range(block.rows), size)):
                sign = decide(determinant(block.extract(rows, rows).tolist()), region)
                if not sign.holds and sign.hint:
                    raise Undecided(
                        f"The function is not convex at {words.place(sign.hint)}. {why}"
                    )
                if not sign.holds:
                    raise Undecided(f"The function was not shown to be convex. {why}")


def off_centre(problem: Problem, candidate: Candidate) -> str:
    """Return a sentence if the function is not shown to be least at the equilibrium, else ""."""
    for x, slope in zip(problem.states, candidate.gradient, strict=True):
        value = _at_rest(slope, problem)
        if value != 0 and not (problem.centre[x] == 0 and sign_of(value) == 1):
            size = f"is {words.number(value, 3)}" if sign_of(value) else "was not shown to be 0"
            return (
                f"The function must be least at the equilibrium, and its slope in {x} there {size}."
                " If that is rounding, give 'weights': Volterra's function is then built exactly."
            )
    return ""


def _check_minimum(problem: Problem, candidate: Candidate, hessian: sympy.Matrix) -> None:
    if fault := off_centre(problem, candidate):
        raise Undecided(fault)
    flat = [i for i, slope in enumerate(candidate.gradient) if _at_rest(slope, problem) == 0]
    curvature = hessian.extract(flat, flat).applyfunc(lambda e: _at_rest(e, problem))
    if _is_definite(curvature, strictly=True):
        return
    function, centre = candidate.function, problem.centre
    rise = with_slopes(function, centre) - substitute(function, centre)
    if not prove(rise, candidate.region, strictly=True, centre=centre).strict:
        raise Undecided(
            "The function was not shown to be least at the equilibrium only, so its sublevel sets "
            "may be unbounded. Give it a term for each state."
        )
