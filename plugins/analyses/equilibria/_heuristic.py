"""A search for the equilibria of any model, with no guarantee: Newton's method from many starts."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import fracx
from fracx.plugin import Block, FloatArray, Member

from .._stability import NEGLIGIBLE, ComplexArray
from ._newton import BESIDE, ON_A_ZERO, PER_CAPITA, PLAIN, RELAXED, descend
from ._survey import Survey, diagonal_blocks, equilibria_from, in_order

DECADES = 9
_ITERATIONS = 100
_MOST_LISTED = 64


class Search:
    """The starts, which are the same for all members. `initial` sets the states' scales."""

    def __init__(self, model: fracx.Model, initial: Sequence[float]) -> None:
        self.states, self.size = model.states, len(model.states)
        self.low, self.high = np.array([model.domain[state] for state in model.states], float).T
        self.initial = np.array(initial)
        sizes = np.abs(self.initial)
        self.typical = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)
        self.frame = np.array([self.low, self.high, self.typical])
        self.faces = [
            [face for face in dict.fromkeys((0.0, low, high)) if low <= face <= high]
            for low, high in zip(self.low, self.high, strict=True)
        ]
        self.faces = [[face for face in faces if np.isfinite(face)] for faces in self.faces]
        self.count = max(12, min(150 * self.size, 1500, int(4e7 / self.size**3)))
        self.starts = self._starts(np.random.RandomState(0))

    def _starts(self, draw: np.random.RandomState) -> tuple[FloatArray, NDArray, NDArray]:
        """Return points near the initial values and far from them, inside and on the faces."""
        shape, kind = (self.count, self.size), np.arange(self.count)[:, None] % 5
        near, wide = draw.uniform(-1.3, 1.3, shape), draw.uniform(-DECADES, DECADES, shape)
        together = near / 2 + wide[:, :1] * np.where(kind == 2, 0.4, 1)
        sizes = 10 ** np.select([kind < 2, kind < 4], [near, together], wide)
        sizes *= np.where(draw.random_sample((self.count, 1)) < 0.15, 1, self.typical)
        points = sizes * draw.choice([-1, 1], shape)
        with np.errstate(invalid="ignore"):
            inward = np.where(np.isfinite(self.low), self.low + sizes, self.high - sizes)
            across = self.low + (self.high - self.low) * draw.random_sample(shape)
        for other in (inward, across):
            points = np.where((self.low < points) & (points < self.high), points, other)
        share = draw.choice([0, 0, 0.25, 0.5, 0.75], (self.count, 1))
        held = (draw.random_sample(shape) < share) & [bool(faces) for faces in self.faces]
        held[:3], held[3] = False, [bool(faces) for faces in self.faces]
        for state, faces in enumerate(self.faces):
            on_face = draw.choice(faces or [np.nan], self.count)
            points[:, state] = np.where(held[:, state], on_face, points[:, state])
        ways = draw.choice([PLAIN, PLAIN, PER_CAPITA, PER_CAPITA, RELAXED], self.count)
        points[:3], ways[:3] = self.initial, (PLAIN, PER_CAPITA, RELAXED)
        return points, held, ways.astype(np.int64)

    def survey(self, member: Member, why: str) -> Survey:
        """Return what the starts lead to. `why` says why the search is not exact."""
        with np.errstate(all="ignore"):
            hunt = _Hunt(self, member)
            points, on_continua = hunt.isolated(hunt.zeros(*self.starts))
            if 0 < len(points) <= _MOST_LISTED and not len(on_continua):
                more = hunt.zeros(hunt.neighbours(points))
                points, on_continua = hunt.isolated(np.concatenate([points, more]))
            remark = f"{self._where()}, since {why}. Some equilibria may be missing."
            if len(points) > _MOST_LISTED and self.size < 7:
                remark += f" Only the {_MOST_LISTED} nearest the initial values are listed."
                points = points[np.argsort(self.remoteness(points))[:_MOST_LISTED]]
            found = in_order(equilibria_from(points, *hunt.linearised(points)))
        if not len(on_continua):
            return Survey("heuristic", found, remark)
        sample = on_continua[self.remoteness(on_continua).argmin()]
        place = ", ".join(f"{s} = {x:.6g}" for s, x in zip(self.states[:12], sample, strict=False))
        seen = f"There seems to be a continuum of equilibria, for one through {place}."
        return Survey("continuum", found, f"{seen} {remark}")

    def remoteness(self, points: FloatArray) -> FloatArray:
        return (np.abs(points - self.initial) / self.typical).sum(axis=-1)

    def _where(self) -> str:
        low, high = (f"{10.0 ** (sign * DECADES):.0e}".replace("+", "") for sign in (-1, 1))
        return (
            f"Newton's method ran from {self.count} starts in the domain and on its faces, at "
            f"{low.replace('-0', '-')} to {high.replace('e0', 'e')} times the initial values"
        )


class _Hunt:
    """The search at one member."""

    def __init__(self, search: Search, member: Member) -> None:
        self.search, self.member, self.block = search, member, Block([member])

    def _descend(
        self, points: FloatArray, held: NDArray, ways: NDArray, iterations: int
    ) -> tuple[FloatArray, FloatArray]:
        size, block = self.search.size, self.block
        points, misfits = np.array(points, order="C"), np.empty(len(points))
        inputs = block.field, block.constants[0], points, held, ways, self.search.frame, iterations
        work = np.empty((7, size)), np.empty((size, size)), np.empty(size, np.int64)
        descend(*inputs, misfits, *work, block.cancel)
        if self.member.model.function:
            self.member.rhs(self.search.initial)  # raises what the function raised in the kernel
        return points, misfits

    def _misfits(self, points: FloatArray) -> FloatArray:
        """Where a formula has no value on a face, f must tend to zero beside it."""
        free, ways = np.zeros(points.shape, bool), np.zeros(len(points), np.int64)
        misfits = self._descend(points, free, ways, 0)[1]
        if len(rows := np.flatnonzero(np.isinf(misfits) & (points == 0).any(axis=1))):
            rows = rows[~np.isfinite(self.member.rhs(points[rows])).all(axis=1)]
            beside = self._beside(points[rows])
            free, ways = free[: len(rows)], ways[: len(rows)]
            misfits[rows] = self._descend(beside, free, ways, 0)[1]
        return misfits

    def _beside(self, points: FloatArray) -> FloatArray:
        return np.where(points == 0, BESIDE * np.linspace(1, 1.37, self.search.size), points)

    def zeros(
        self, starts: FloatArray, held: NDArray | None = None, ways: NDArray | None = None
    ) -> FloatArray:
        """Return the zeros that the starts lead to, the most accurate first."""
        points, misfits = self._landed(starts, held, ways)
        ranks = np.argsort(misfits, kind="stable")
        points = points[ranks[misfits[ranks] <= ON_A_ZERO]]
        # Where f is very steep, each equation can have a zero close by, and the system none.
        free, ways = np.zeros(points.shape, bool), np.zeros(len(points), np.int64)
        moves = np.abs(self._descend(points, free, ways, 1)[0] - points)
        still = moves <= 1e-3 * np.where(points != 0, np.abs(points), self.search.typical)
        steepest = np.nan_to_num(np.abs(self.member.jacobian(points)), posinf=0).max(axis=(1, 2))
        return points[still.all(axis=1) & (steepest < 1e200)]

    def _landed(
        self, starts: FloatArray, held: NDArray | None = None, ways: NDArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        held = starts == 0 if held is None else held
        ways = np.zeros(len(starts), np.int64) if ways is None else ways
        undefined = ~np.isfinite(self.member.rhs(starts)).all(axis=1, keepdims=True)
        starts = np.where(undefined, self._beside(starts), starts)
        points, misfits = self._descend(starts, held, ways, _ITERATIONS)
        # A state that is next to a face goes onto it, unless f tells the two places apart.
        search = self.search
        for closeness in (1e-25, 1e-7):
            snapped = points
            for face in (search.low, search.high, np.clip(0, search.low, search.high)):
                reach = closeness * np.maximum(search.typical, np.abs(face))
                snapped = np.where(np.abs(points - face) < reach, face, snapped)
            if len(rows := np.flatnonzero((snapped != points).any(axis=1))):
                there = self._misfits(snapped[rows])
                midway = self._misfits((snapped[rows] + points[rows]) / 2)
                apart = (misfits[rows] <= ON_A_ZERO) & (midway > ON_A_ZERO) & (closeness > 1e-20)
                taken = (there <= ON_A_ZERO) & ~apart
                points[rows[taken]], misfits[rows[taken]] = snapped[rows[taken]], there[taken]
        return points, misfits

    def neighbours(self, points: FloatArray) -> FloatArray:
        """Return starts between the zeros and close to each, where a twin would hide."""
        search = self.search
        scales = np.where(points != 0, np.abs(points), search.typical)
        weakest = self._weakest(points, scales)[1]
        lengths = np.outer([-1, 1], [1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.9, 3]).reshape(-1, 1, 1)
        between = [(a + b) / 2 for a, b in itertools.combinations(points[:12], 2)]
        starts = np.vstack([*between, *(points + lengths * weakest)])[: 2 * search.count]
        return np.clip(starts, search.low, search.high)

    def _weakest(self, points: FloatArray, scales: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the least singular value of each scaled Jacobian, and its direction."""
        matrices = np.nan_to_num(self.member.jacobian(points) * scales[:, None], posinf=0, neginf=0)
        matrices /= np.maximum(np.abs(matrices).max(axis=2, keepdims=True), 1e-300)
        _, values, vectors = np.linalg.svd(matrices)
        directions = vectors[:, -1] * (np.abs(vectors[:, -1]) > 1e-9)
        return values[:, -1], directions * scales

    def isolated(self, zeros: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the distinct zeros that are isolated, and those that lie on a continuum."""
        mantissas, exponents = np.frexp(zeros)
        keys = np.ldexp(mantissas.round(10), exponents) + 0.0
        first = {key.tobytes(): row for row, key in reversed(list(enumerate(keys)))}
        zeros = zeros[sorted(first.values())]
        zeros = zeros[~self._underflowed(zeros)]
        endless = self._on_a_continuum(zeros)
        rest, distinct = zeros[~endless], []
        while len(rest):
            point, rest = rest[0], rest[1:]
            distinct.append(point)
            gaps = (np.abs(rest - point) / (np.abs(rest) + np.abs(point) + 1e-300)).max(axis=1)
            same = gaps < 1e-9
            # A multiple zero is found less accurately, but f is zero all across its cluster.
            if len(near := np.flatnonzero(~same & (gaps < 1e-3))):
                same[near] = self._misfits(point + 0.4 * (rest[near] - point)) <= 10 * ON_A_ZERO
            rest = rest[~same]
        return np.reshape(distinct, (-1, self.search.size)), zeros[endless]

    def _underflowed(self, zeros: FloatArray) -> NDArray[np.bool_]:
        """Say where some fᵢ is flat only since it fell below the least double, as e⁻ˣ does."""
        flat = (np.abs(self.member.jacobian(zeros)) < 1e-290).all(axis=2)
        flat &= self.member.rhs(self.search.initial) != 0
        rows = np.flatnonzero(flat.any(axis=1) & zeros.any(axis=1))
        inner, outer = zeros[rows], np.where(zeros[rows] == 0, 0, self.search.initial)
        faded = np.zeros(len(zeros), bool)
        for _ in range(40 if len(rows) else 0):
            middle = (inner + outer) / 2
            rates = np.abs(self.member.rhs(middle)) * flat[rows]
            faded[rows] |= ((rates > 0) & (rates < 1e-290)).any(axis=1)
            level = ~rates.any(axis=1, keepdims=True)
            inner, outer = np.where(level, middle, inner), np.where(level, outer, middle)
        return faded

    def _on_a_continuum(self, zeros: FloatArray) -> NDArray[np.bool_]:
        """Say where a step along the Jacobian's null space, short or long, leads to a new zero."""
        search = self.search
        scales = np.where(zeros != 0, np.abs(zeros), search.typical)
        least, directions = self._weakest(zeros, scales)
        rows = np.flatnonzero(least < 1e-6)
        endless = np.zeros(len(zeros), bool)
        for sign in (1, -1) if len(rows) else ():
            slid = np.ones(len(rows), bool)
            for length in (0.05, 0.013):
                starts = zeros[rows] + sign * length * directions[rows]
                ends, misfits = self._landed(np.clip(starts, search.low, search.high))
                gone = np.linalg.norm((ends - zeros[rows]) / scales[rows], axis=1) / length
                slid &= (misfits <= ON_A_ZERO) & (gone > 0.5) & (gone < 2)
            endless[rows] |= slid
        # An end or a corner of a continuum has no one direction, but is flat on the way to it.
        for row in rows[~endless[rows]] if endless.any() else ():
            way = zeros[endless] - zeros[row]
            misfits = np.maximum(*(self._misfits(zeros[row] + part * way) for part in (0.01, 0.37)))
            endless[row] = misfits.min() <= ON_A_ZERO
        return endless

    def linearised(self, points: FloatArray) -> tuple[FloatArray, ComplexArray]:
        """Return the Jacobians and their eigenvalues: NaN at a kink, and 0 where in doubt."""
        search = self.search
        jacobians = self.member.jacobian(points)
        wobble = np.where(points != 0, np.abs(points), search.typical * 1e-6)
        wobble = wobble * np.linspace(1, 0.6, search.size)

        def spread(length: float) -> FloatArray:
            sides = np.clip([points - length * wobble, points + length * wobble], *search.frame[:2])
            return np.fmax(*np.abs(self.member.jacobian(sides) - jacobians))

        errors, further = np.nan_to_num(spread(1e-7)), spread(1e-5)
        # A jump in the slope is as large close by as further off.
        sizes = (np.abs(jacobians) + errors) * wobble[:, None, :]
        large = errors * wobble[:, None, :] > 1e-4 * sizes.max(axis=2, keepdims=True)
        smooth = ~(large & (errors > 0.8 * further)).any(axis=(1, 2))
        smooth &= np.isfinite(jacobians).all(axis=(1, 2))
        smooth &= np.isfinite(self.member.rhs(points)).all(axis=1)
        if self.member.model.function:
            errors += 1e-9 * np.abs(jacobians)
        eigenvalues = np.full(points.shape, complex(np.nan, np.nan))
        for row in np.flatnonzero(smooth):
            eigenvalues[row] = _eigenvalues(jacobians[row], errors[row])
        return jacobians, eigenvalues


def _eigenvalues(jacobian: FloatArray, errors: FloatArray) -> ComplexArray:
    """A block that its errors could make singular, ρ(|J⁻¹|·E) ≥ 1, gets a zero eigenvalue."""
    found = []
    for block in diagonal_blocks(jacobian != 0):
        part, doubt = jacobian[np.ix_(block, block)], errors[np.ix_(block, block)]
        values = np.linalg.eigvals(part).astype(complex)
        try:
            response = np.abs(np.linalg.inv(part)) @ (doubt + NEGLIGIBLE * np.abs(part))
            singular = np.abs(np.linalg.eigvals(response)).max() >= 0.5
        except np.linalg.LinAlgError:
            singular = True
        sizes = np.abs(values)
        found.append(np.where(singular & (sizes <= 1.001 * sizes.min()), 0, values))
    values = np.concatenate(found)
    return np.where(np.abs(values) <= 1e-15 * np.abs(values).max(), 0, values)
