"""Decide whether a curve or surface of zeros passes through the domain, or only touches it."""

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import Any

from flint import fmpq

from .._algebra.algebraic import Field, univariate
from .._algebra.budget import Beyond, Poly
from .._algebra.elimination import Eliminator, Piece
from ._survey import Continuum
from ._writing import written

# Points at which a surface of zeros is tested for being in the domain. If none is, the search falls
# back on Newton's method. Their range doubles after every few, and so ends at 2^±40, or 1e±12.
_SAMPLES, _SAMPLES_PER_DOUBLING = 400, 10
# What a remark has room for: so many sets, each in so many characters.
_ORDINALS = ("first", "second", "third", "fourth")
_MOST_SETS, _LONGEST = len(_ORDINALS), 300


def isolated_parts(algebra: Eliminator, piece: Piece, continua: list[Piece]) -> Iterator[Piece]:
    """Yield the parts of a piece that are not known to be continua. Add the others to a list."""
    free = piece.free(algebra.size)
    if piece.equations or not free:
        yield piece
        return
    margins = _margins(algebra, piece)
    cut = next((top for top, bottom in margins if _never_positive(algebra, top * bottom)), None)
    if cut is None:
        borders = [poly for margin in margins for poly in margin if not poly.is_constant()]
        samples = _between_roots(borders, free[0]) if len(free) == 1 else _scattered(algebra, free)
        if any(_is_interior(algebra, piece, free, sample, margins) for sample in samples):
            continua.append(piece)
            return
        if len(free) > 1:
            raise Beyond("a surface of zeros may or may not reach the domain")
        cut = math.prod(top for top, _ in margins)
    for part in algebra.refine(piece, [cut]):
        yield from isolated_parts(algebra, part, continua)


def _margins(algebra: Eliminator, piece: Piece) -> list[tuple[Poly, Poly]]:
    """Return the distances to the domain's faces, but for those that the piece lies in."""
    margins = []
    for state, (low, high) in enumerate(algebra.system.bounds):
        if low is not None or high is not None:
            top, bottom = algebra.coordinate(piece, state)
            margins += [] if low is None else [(top - low * bottom, bottom)]
            margins += [] if high is None else [(high * bottom - top, bottom)]
    return [margin for margin in margins if not margin[0].is_zero()]


def _never_positive(algebra: Eliminator, poly: Poly) -> bool:
    return all(c < 0 for c in poly.coeffs()) and all(
        algebra.nonnegative[state] for state in algebra.states_in(poly)
    )


def _between_roots(polys: Sequence[Poly], state: int) -> list[list[fmpq]]:
    """Return a value of the one free state in each interval where no polynomial changes sign."""
    product = math.prod(univariate(poly, state) for poly in polys) if polys else None
    ends = []
    for ball in Field(product).real_roots() if product else ():
        middle, radius = _rational(ball.mid()), _rational(ball.rad())
        ends.append((middle - radius, middle + radius))
    ends = sorted(ends) or [(fmpq(0), fmpq(0))]
    gaps = [(a[1] + b[0]) / 2 for a, b in itertools.pairwise(ends)]
    return [[value] for value in (ends[0][0] - 1, *gaps, ends[-1][1] + 1)]


def _rational(point: Any) -> fmpq:
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def _scattered(algebra: Eliminator, free: Sequence[int]) -> Iterator[list[fmpq]]:
    """Yield values of the free states, inside their bounds and over ever more decades."""
    draw = random.Random(0)
    for count in range(_SAMPLES):
        reach, sample = count // _SAMPLES_PER_DOUBLING, []
        for low, high in (algebra.system.bounds[state] for state in free):
            # A prime denominator keeps the samples off the round numbers at which margins vanish.
            size = fmpq(draw.randrange(1000, 2000), 1499) * fmpq(2) ** draw.randint(-reach, reach)
            if low is None:
                sample.append(size * draw.choice((-1, 1)) if high is None else high - size)
            else:
                sample.append(low + (size if high is None else (high - low) * size / (1 + size)))
        yield sample


def _is_interior(
    algebra: Eliminator,
    piece: Piece,
    free: Sequence[int],
    sample: Sequence[fmpq],
    margins: Sequence[tuple[Poly, Poly]],
) -> bool:
    """Say whether all margins are positive at a point, and so all around it on the piece."""
    algebra.budget.spend(sum(20 + len(top) + len(bottom) for top, bottom in margins))
    values = dict(zip(free, sample, strict=True))
    point = [values.get(state, fmpq(0)) for state in range(algebra.size)]
    return all(top(*point) * bottom(*point) > 0 for top, bottom in margins)


def describe(
    algebra: Eliminator, continua: Sequence[Piece], states: Sequence[str]
) -> tuple[str, list[Continuum]]:
    """Return the sets, the largest first, and a remark on them, as "I = 0, with S, R free"."""
    widest = sorted(continua, key=lambda piece: len(piece.solved))
    kept: list[Piece] = []
    for piece in widest:
        inside = (
            all(algebra.reduce(piece, pivot).is_zero() for _, pivot in other.solved)
            for other in kept
        )
        if not any(inside):
            kept.append(piece)
    sets = [_in_words(algebra, piece, states) for piece in kept[:_MOST_SETS]]
    more = f"; and {len(kept) - _MOST_SETS} more such sets" if len(kept) > _MOST_SETS else ""
    parts = [
        Continuum(
            "the continuum" if len(kept) == 1 else f"the {ordinal} set",
            algebra.system,
            [algebra.coordinate(piece, state) for state in range(algebra.size)],
        )
        for piece, ordinal in zip(kept, _ORDINALS, strict=False)
    ]
    return f"There is a continuum of equilibria: {'; and '.join(sets)}{more}.", parts


def _in_words(algebra: Eliminator, piece: Piece, states: Sequence[str]) -> str:
    free = ", ".join(states[state] for state in piece.free(algebra.size))
    solved = sorted(state for state, _ in piece.solved)
    text = ", ".join(
        f"{states[i]} = {written(algebra.coordinate(piece, i), states)}" for i in solved
    )
    if len(text) > _LONGEST:
        return f"a set along which {free} can vary"
    return f"{text}, with {free} free" if text else "every point of the domain"
