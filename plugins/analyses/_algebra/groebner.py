"""Solve what substitution leaves over, through a Gröbner basis.

The zeros come out as one polynomial m(t) and each state as a quotient in t (Rouillier 1999).
For the rest see Cox, Little and O'Shea, Using Algebraic Geometry.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from .budget import Beyond, Budget, OverBudget, Poly, words

Powers = tuple[int, ...]

# The most complex zeros: those of seven dense quadratics (2⁷), and a little more. The matrices have
# a row to each, and their characteristic polynomial costs the cube of that.
_MOST_ZEROS = 130
# The first weight of the separating form. With 1 or 2, symmetric zeros often get the same value.
_FIRST_WEIGHT = 3


class Shape(NamedTuple):
    """Free state i is tops[i](t) / bottom(t), at each root of the squarefree `poly`."""

    poly: Poly
    tops: Sequence[Poly]
    bottom: Poly


def shape(
    equations: Sequence[Poly], nonzero: Sequence[Poly], free: Sequence[int], budget: Budget
) -> Shape:
    """Return the common zeros of polynomials in the `free` states.

    Zeros at which one of `nonzero` vanishes are taken out only if they are infinitely many.
    """
    # After the states come a variable for saturation, and one that keeps a remainder's scale.
    ring = fmpz_mpoly_ctx.get(("y", len(free) + 2), "degrevlex")
    size = len(free)
    basis = _buchberger([_moved(poly, free, ring) for poly in equations], budget)
    if (monomials := _standard_monomials(basis, size)) is None and nonzero:
        product = ring.gen(size)
        for poly in nonzero:
            budget.spend(len(product) * len(poly) * 20)
            product *= _moved(poly, free, ring)
        size += 1
        basis = _buchberger([*basis, product - 1], budget)
        monomials = _standard_monomials(basis, size)
    if monomials is None:
        raise Beyond("the equations have a curve of complex zeros")
    if not monomials:
        return Shape(fmpq_poly([1]), [], fmpq_poly([1]))
    matrices = _multiplication(basis, monomials, size, budget)
    if found := _separated(matrices, _FIRST_WEIGHT, budget):
        return found
    # Seidenberg's lemma: with each state's squarefree polynomial added, no zero is multiple.
    for i, matrix in enumerate(matrices):
        poly = matrix.charpoly()
        coefficients = (poly // poly.gcd(poly.derivative())).numer().coeffs()
        basis.append(sum(c * ring.gen(i) ** k for k, c in enumerate(coefficients)))
    basis = _buchberger(basis, budget)
    matrices = _multiplication(basis, _standard_monomials(basis, size) or [], size, budget)
    weight = _FIRST_WEIGHT
    while not (found := _separated(matrices, weight, budget)):
        weight += 1
    return found


def _moved(poly: Poly, free: Sequence[int], ring: Poly) -> Poly:
    scale = math.lcm(*(int(c.q) for c in poly.coeffs()))
    return ring.from_dict(
        {(*(powers[i] for i in free), 0, 0): (c * scale).p for powers, c in poly.terms()}
    )


def _lead(poly: Poly) -> Powers:
    return tuple(map(int, poly.monomial(0)))


def _divides(a: Powers, b: Powers) -> bool:
    return all(i <= j for i, j in zip(a, b, strict=True))


def _buchberger(polys: Sequence[Poly], budget: Budget) -> list[Poly]:
    """Return a Gröbner basis, by Buchberger's algorithm with both of his criteria."""
    ring = polys[0].context()
    basis: list[Poly] = []
    leads: list[Powers] = []
    pairs: dict[tuple[int, int], Powers] = {}
    active: list[int] = []

    def add(poly: Poly) -> None:
        if basis and not poly.is_zero():
            poly = _remainder(poly, [basis[i] for i in active], budget)
        if poly.is_zero():
            return
        lead, new = _lead(poly), len(basis)
        pairs.update({(i, new): tuple(map(max, other, lead)) for i, other in enumerate(leads)})
        active[:] = [*(i for i in active if not _divides(lead, leads[i])), new]
        basis.append(poly)
        leads.append(lead)

    def chained(i: int, j: int, common: Powers) -> bool:
        return any(
            _divides(lead, common) and {tuple(sorted((k, e))) for e in (i, j)}.isdisjoint(pairs)
            for k, lead in enumerate(leads)
            if k not in (i, j)
        )

    for poly in sorted(polys, key=lambda p: p.total_degree()):
        add(poly)
    while pairs:
        if not any(leads[-1]):
            return [ring.constant(1)]
        budget.spend(10 + len(pairs) // 3 + 2 * len(basis))
        i, j = min(pairs, key=lambda pair: sum(pairs[pair]))
        common = pairs.pop((i, j))
        if any(map(min, leads[i], leads[j])) and not chained(i, j, common):
            add(basis[i].spoly(basis[j]))
    return [basis[i] for i in active]


def _remainder(poly: Poly, basis: Sequence[Poly], budget: Budget) -> Poly:
    longest = max(map(len, basis))
    height = max(p.leading_coefficient().bit_length() for p in basis) // 256 + words(poly)
    budget.spend(20 + (len(poly) + longest) * longest * height**1.5 / 8)
    return poly.reduction_primitive_part(fmpz_mpoly_vec(basis, poly.context()))


def _standard_monomials(basis: Sequence[Poly], size: int) -> list[Powers] | None:
    """Return the monomials that no leading term divides, 1 first; None if they are endless."""
    leads = [_lead(poly) for poly in basis]
    if not all(any(lead[i] == sum(lead) for lead in leads) for i in range(size)):
        return None
    found: dict[Powers, None] = {}
    waiting = [(0,) * len(leads[0])]
    while waiting:
        powers = waiting.pop()
        if powers not in found and not any(_divides(lead, powers) for lead in leads):
            found[powers] = None
            waiting += [_raised(powers, i) for i in range(size)]
            if len(found) > _MOST_ZEROS:
                raise OverBudget
    return list(found)


def _raised(powers: Powers, i: int) -> Powers:
    return (*powers[:i], powers[i] + 1, *powers[i + 1 :])


def _multiplication(
    basis: Sequence[Poly], monomials: Sequence[Powers], size: int, budget: Budget
) -> list[fmpq_mat]:
    """Return the matrix of multiplication by each variable, modulo the ideal."""
    ring, place = basis[0].context(), {powers: k for k, powers in enumerate(monomials)}
    marker = ring.gens()[-1]
    matrices = [fmpq_mat(len(place), len(place)) for _ in range(size)]
    for i, (powers, column) in itertools.product(range(size), place.items()):
        if (product := _raised(powers, i)) in place:
            matrices[i][place[product], column] = 1
            continue
        terms = _remainder(ring.from_dict({product: 1}) + marker, basis, budget).to_dict()
        scale = terms.pop(_lead(marker))
        for term, coefficient in terms.items():
            matrices[i][place[term], column] = fmpq(coefficient, scale)
    return matrices


def _separated(matrices: Sequence[fmpq_mat], weight: int, budget: Budget) -> Shape | None:
    """Return the shape for t = Σ weightⁱ·xᵢ, or None if that choice does not tell the zeros apart.

    A linear form ℓ is a sum Σ cₖ·(value at zero k). So m(T)·Σⱼ ℓ(x·tʲ)/Tʲ⁺¹ is a polynomial whose
    value at tₖ is cₖ·m′(tₖ)·xₖ, and dividing by that for x = 1 leaves xₖ.
    """
    count = matrices[0].nrows()
    form = sum((m * weight**i for i, m in enumerate(matrices[1:], 1)), matrices[0])
    bits = max(entry.height_bits() for entry in form.entries())
    budget.spend(100 + count**3 * (1 + count * bits / 3000))
    poly = form.charpoly()
    one = fmpq_mat(count, 1, [1] + [0] * (count - 1))
    columns = fmpq_mat([(m * one).entries() for m in matrices] + [one.entries()]).transpose()
    # Any linear form will do that has no cₖ = 0, which the last line checks. This one is arbitrary.
    row, moments = fmpq_mat([[(k * k * weight) % 101 + 1 for k in range(count)]]), []
    for _ in range(count):
        moments.append((row * columns).entries())
        row *= form
    series = (fmpq_poly(list(column)) for column in zip(*reversed(moments), strict=True))
    *tops, bottom = ((poly * terms).right_shift(count) for terms in series)
    return Shape(poly, tops, bottom) if poly.gcd(poly.derivative() * bottom).is_one() else None
