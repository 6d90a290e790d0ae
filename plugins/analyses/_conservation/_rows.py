"""Exact linear algebra on subspaces, each given by rows that span it."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat

Row = tuple[fmpq, ...]

# A plainer basis is searched for among at most so many weights: a pass costs their number squared.
_MOST_WEIGHTS = 300


def dot(a: Sequence[fmpq], b: Sequence[fmpq]) -> fmpq:
    return sum((x * y for x, y in zip(a, b, strict=True) if x), fmpq(0))


def echelon(rows: Sequence[Sequence[fmpq]], columns: Sequence[int]) -> dict[int, Row]:
    """Return the reduced echelon form by pivot. Pivots are taken in the order of `columns`."""
    if not rows:
        return {}
    reduced, rank = fmpq_mat([[row[j] for j in columns] for row in rows]).rref()
    places = sorted(range(len(columns)), key=columns.__getitem__)
    return {
        next(j for j, x in zip(columns, row, strict=True) if x): tuple(row[k] for k in places)
        for row in reduced.tolist()[:rank]
    }


def null_space(conditions: Sequence[Sequence[fmpq]], size: int) -> list[Row]:
    """Return a basis of the vectors of a length that are orthogonal to all `conditions`."""
    pivots = echelon(conditions, range(size))
    return [
        tuple(-pivots[j][free] if j in pivots else fmpq(int(j == free)) for j in range(size))
        for free in range(size)
        if free not in pivots
    ]


def restricted(rows: Sequence[Row], conditions: Sequence[Sequence[fmpq]]) -> list[Row]:
    """Return the part of a subspace that is orthogonal to all `conditions`."""
    if not (rows and conditions):
        return list(rows)
    matrix = fmpq_mat([list(row) for row in rows])
    images = fmpq_mat([list(row) for row in conditions]) * matrix.transpose()
    mixes = null_space(images.tolist(), len(rows))
    return [*map(tuple, (fmpq_mat([*map(list, mixes)]) * matrix).tolist())] if mixes else []


def plainest(rows: Sequence[Row], preferred: Sequence[int]) -> dict[int, Row]:
    """Return an echelon form with few negative weights, and then few weights at all.

    So an enzyme's totals read E + C and S + C + P, and not E + C and S − E + P. Pivots are
    exchanged one at a time while that helps, starting from the first of `preferred`.
    """

    def cost(basis: dict[int, Row]) -> tuple[int, int]:
        weights = [x for row in basis.values() for x in row]
        return sum(x < 0 for x in weights), sum(x != 0 for x in weights)

    best = echelon(rows, preferred)
    while 1 < len(best) <= _MOST_WEIGHTS / len(preferred):
        exchanges = (
            [new, *(kept for kept in best if kept != old)]
            for old, row in best.items()
            for new in preferred
            if row[new] and new != old
        )
        trials = (echelon(rows, [*p, *(j for j in preferred if j not in p)]) for p in exchanges)
        if cost(trial := min(trials, key=cost, default=best)) >= cost(best):
            break
        best = trial
    return best
