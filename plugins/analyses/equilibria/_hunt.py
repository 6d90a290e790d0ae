"""Turn Newton's end points into distinct zeros, and tell those from the artefacts of rounding."""

import itertools

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Block, FloatArray, Member

from ._newton import BESIDE, ON_A_ZERO, descend

Mask = NDArray[np.bool_]

_ITERATIONS = 100


class Hunt:
    """The search at one member. `frame` has the states' bounds and typical sizes."""

    def __init__(self, member: Member, frame: FloatArray, initial: FloatArray) -> None:
        self.member, self.block, self.frame, self.initial = member, Block([member]), frame, initial
        self.low, self.high, self.typical = frame
        self.size = len(initial)

    def _scales(self, points: FloatArray) -> FloatArray:
        return np.where(points != 0, np.abs(points), self.typical)

    def _descend(
        self,
        starts: FloatArray,
        iterations: int,
        held: Mask | None = None,
        ways: NDArray[np.int64] | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        size, block = self.size, self.block
        points, misfits = np.array(starts, order="C"), np.empty(len(starts))
        held = np.zeros(points.shape, bool) if held is None else np.ascontiguousarray(held)
        ways = np.zeros(len(points), np.int64) if ways is None else ways
        inputs = block.field, block.constants[0], points, held, ways, self.frame, iterations
        work = np.empty((7, size)), np.empty((size, size)), np.empty(size, np.int64)
        descend(*inputs, misfits, *work, block.cancel)
        if self.member.model.function:
            self.member.rhs(self.initial)  # raises what the function raised in the kernel
        return points, misfits

    def _defined(self, points: FloatArray) -> FloatArray:
        """Move the points where a formula has no value just off their faces."""
        moved = ~np.isfinite(self.member.rhs(points)).all(axis=1, keepdims=True) & (points == 0)
        return np.where(moved, BESIDE * np.linspace(1, 1.37, self.size), points)

    def _misfits(self, points: FloatArray) -> FloatArray:
        return self._descend(self._defined(points), 0)[1]

    def zeros(
        self, starts: FloatArray, held: Mask | None = None, ways: NDArray[np.int64] | None = None
    ) -> FloatArray:
        """Return the zeros that the starts lead to: on faces first, then the most accurate."""
        points, misfits = self._landed(starts, held, ways)
        ranks = np.lexsort((misfits, np.count_nonzero(points, axis=1)))
        points = _without_repeats(points[ranks[misfits[ranks] <= ON_A_ZERO]])
        # Where f is very steep, each equation can have a zero close by, and the system none.
        still = np.abs(self._descend(points, 1)[0] - points) <= 1e-3 * self._scales(points)
        steepest = np.nan_to_num(np.abs(self.member.jacobian(points)), posinf=0).max(axis=(1, 2))
        points = points[still.all(axis=1) & (steepest < 1e200)]
        return points[~self._saturated(points)]

    def _landed(
        self, starts: FloatArray, held: Mask | None = None, ways: NDArray[np.int64] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """A state that ends next to a face goes onto it, unless f tells the two places apart."""
        held = starts == 0 if held is None else held
        points, misfits = self._descend(self._defined(starts), _ITERATIONS, held, ways)
        for closeness in (1e-25, 1e-7):
            snapped = points
            for face in (self.low, self.high, np.clip(0, self.low, self.high)):
                reach = closeness * np.maximum(self.typical, np.abs(face))
                snapped = np.where(np.abs(points - face) < reach, face, snapped)
            if len(rows := np.flatnonzero((snapped != points).any(axis=1))):
                there = self._misfits(snapped[rows])
                taken = there <= ON_A_ZERO
                if closeness > 1e-20:
                    taken &= (misfits[rows] > ON_A_ZERO) | self._alike(snapped[rows], points[rows])
                    blurred = self._blurred(snapped[rows], points[rows])
                    taken |= blurred & (misfits[rows] <= ON_A_ZERO)
                    there = np.minimum(there, ON_A_ZERO)
                points[rows[taken]], misfits[rows[taken]] = snapped[rows[taken]], there[taken]
        return points, misfits

    def _alike(self, points: FloatArray, others: FloatArray) -> Mask:
        """Say where f between two zeros is zero too, or no larger than its own rounding noise."""
        way = others - points
        rates = self.member.rhs(points + (0.4 + 2e-5 * np.arange(12) ** 2)[:, None, None] * way)
        noise = np.abs(np.diff(rates, 3, axis=0)).max(axis=0)
        drowned = (np.abs(rates[0]) <= 10 * noise).all(axis=1)
        level = self._misfits(points + 0.4 * way) <= 10 * ON_A_ZERO
        return drowned | level | self._on_one_slope(points, way)

    def _on_one_slope(self, points: FloatArray, way: FloatArray) -> Mask:
        """Say where a tiny step leaves the Jacobian as it is, so that it passes one zero at most.

        Rounding makes more: |x + 1| − |x − 1| is a staircase at the scale of 1e-16.
        """
        tiny = (np.abs(way) / self.typical).max(axis=1) < 1e-10
        if tiny.any():
            steps = np.array([0, 0.4, 1])[:, None, None] * way[tiny]
            slopes = self.member.jacobian(np.broadcast_to(points, way.shape)[tiny] + steps)
            regular = np.asarray(np.isfinite(slopes).all(axis=(0, 2, 3)))
            slopes = np.where(regular[:, None, None], slopes, 0)
            regular &= np.linalg.det(slopes[0]) != 0
            first = np.where(regular[:, None, None], slopes[0], np.eye(self.size))
            change = np.linalg.solve(first, slopes - first) * self.typical / self.typical[:, None]
            tiny[tiny] = regular & (np.abs(change).sum(axis=3).max(axis=(0, 2)) < 0.01)
        return tiny

    def _blurred(self, points: FloatArray, others: FloatArray) -> Mask:
        """Say where f should be linear between two points, and rounding keeps it from being so."""
        way = others - points
        if (straight := self._on_one_slope(points, way)).any():
            points, way = points[straight], way[straight]
            parts = np.array([-0.7, -0.3, 0.1, 0.4, 0.7, 1])[:, None, None]
            rises = self.member.rhs(points + parts * way) - self.member.rhs(points)
            implied = np.linalg.solve(self.member.jacobian(points), rises[..., None])[..., 0]
            errors = np.abs((implied - parts * way) / self.typical).max(axis=(0, 2))
            straight[straight] = errors > 0.1 * np.abs(way / self.typical).max(axis=1)
        return straight

    def _saturated(self, zeros: FloatArray) -> Mask:
        """Say where some fᵢ is zero only as it has faded below rounding, like e⁻ˣ or tanh x − 1.

        Such a plateau has a foot that is as low as rounding. That of max(0, x) has none.
        """
        outer = np.where(zeros == 0, 0, self.initial)
        faint = 1e-12 * np.abs(self.member.rhs(outer))
        slopes = np.abs(self.member.jacobian(zeros)) * self._scales(zeros)[:, None]
        flat = ~(slopes > faint[..., None]).any(axis=2) & (faint > 0)
        flat &= self.member.rhs(zeros + 1e-3 * (zeros - outer)) == 0
        rows, faded = np.flatnonzero(flat.any(axis=1)), np.zeros(len(zeros), bool)
        if len(rows):
            inner, edge = zeros[rows], outer[rows]
            for _ in range(60):
                middle = (inner + edge) / 2
                level = ~(flat[rows] & (self.member.rhs(middle) != 0)).any(axis=1, keepdims=True)
                inner, edge = np.where(level, middle, inner), np.where(level, edge, middle)
            foot = np.abs(self.member.rhs(edge + 3e-3 * (outer[rows] - edge)))
            faded[rows] = (flat[rows] & (foot > 0) & (foot < faint[rows])).any(axis=1)
        return faded

    def neighbours(self, points: FloatArray, most: int) -> FloatArray:
        """Return starts between the zeros and close to each, where a twin would hide."""
        lengths = np.outer([0.1, 0.01, 1e-3, 1e-4, 1e-5, 0.3, 0.9, 3], [-1, 1]).reshape(-1, 1, 1)
        between = [(a + b) / 2 for a, b in itertools.combinations(points[:20], 2)][: most // 2]
        starts = np.vstack([*between, *(points + lengths * self._weakest(points)[1])])
        return np.clip(starts[:most], self.low, self.high)

    def _weakest(self, points: FloatArray, on_face: bool = False) -> tuple[FloatArray, FloatArray]:
        """Return the least singular value of each scaled Jacobian, and its direction.

        With `on_face`, the direction keeps the states that are zero at zero.
        """
        scales = self._scales(points)
        matrices = np.nan_to_num(self.member.jacobian(points) * scales[:, None], posinf=0, neginf=0)
        matrices /= np.maximum(np.abs(matrices).max(axis=2, keepdims=True), 1e-300)
        if on_face:
            matrices = np.hstack([matrices, (points == 0)[:, None] * np.eye(self.size)])
        _, values, vectors = np.linalg.svd(matrices)
        return values[:, -1], vectors[:, -1] * (np.abs(vectors[:, -1]) > 1e-9) * scales

    def isolated(self, zeros: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the distinct zeros that are isolated, and those that lie on a continuum."""
        zeros = _without_repeats(zeros)
        singular, endless = self._on_a_continuum(zeros)
        if (endless & ~self.is_far(zeros)).any():
            endless |= self._reaching(zeros, endless)
        elif endless.any():
            endless = singular & self.is_far(zeros)
        rest, distinct = zeros[~endless], []
        while len(rest):
            point, rest = rest[0], rest[1:]
            distinct.append(point)
            gaps, sizes = np.abs(rest - point), np.abs(rest) + np.abs(point)
            same = (gaps <= 1e-9 * sizes).all(axis=1)
            # A multiple zero comes as a cluster, all across which f is as good as zero.
            near = ~same & (gaps < 1e-3 * (sizes + self.typical)).all(axis=1)
            if near.any():
                same[near] = self._alike(point, rest[near])
            rest = rest[~same]
        return np.reshape(distinct, (-1, self.size)), zeros[endless]

    def is_far(self, points: FloatArray) -> Mask:
        """Far out, one term can drown the others, so that its zeros pass for a continuum."""
        return (np.abs(points) > 300 * self.typical).any(axis=1)

    def _on_a_continuum(self, zeros: FloatArray) -> tuple[Mask, Mask]:
        """Say where the Jacobian is singular, and where steps along its null space find zeros."""
        singular, endless = self._sliding(zeros, on_face=False)
        # An infinite slope, as of I^0.9 at I = 0, hides which way a line of zeros on a face runs.
        rows = np.flatnonzero(singular & ~endless & (zeros == 0).any(axis=1))
        if len(rows):
            endless[rows] = self._sliding(zeros[rows], on_face=True)[1]
        return singular, endless

    def _sliding(self, zeros: FloatArray, on_face: bool) -> tuple[Mask, Mask]:
        least, directions = self._weakest(zeros, on_face)
        rows, endless = np.flatnonzero(least < 1e-6), np.zeros(len(zeros), bool)
        scales = self._scales(zeros[rows])
        for sign in (1, -1) if len(rows) else ():
            slid = np.ones(len(rows), bool)
            for length in (0.05, 0.013):
                starts = zeros[rows] + sign * length * directions[rows]
                ends, misfits = self._landed(np.clip(starts, self.low, self.high))
                gone = np.linalg.norm((ends - zeros[rows]) / scales, axis=1) / length
                slid &= (misfits <= ON_A_ZERO) & (gone > 0.5) & (gone < 2)
            endless[rows] |= slid
        return least < 1e-6, endless

    def _reaching(self, zeros: FloatArray, endless: Mask) -> Mask:
        """An end or corner of a continuum has no one direction, but f is zero on the way to it."""
        targets, reaching = zeros[endless & ~self.is_far(zeros)][:100], np.zeros_like(endless)
        for row in np.flatnonzero(~endless):
            way = targets - zeros[row]
            misfits = np.maximum(*(self._misfits(zeros[row] + part * way) for part in (0.01, 0.37)))
            reaching[row] = misfits.min() <= ON_A_ZERO
        return reaching


def _without_repeats(points: FloatArray) -> FloatArray:
    """Keep the first of the points that agree to ten digits."""
    mantissas, exponents = np.frexp(points)
    keys = np.ldexp(mantissas.round(10), exponents) + 0.0
    first = {key.tobytes(): row for row, key in reversed(list(enumerate(keys)))}
    return points[sorted(first.values())]
