"""Turn Newton's end points into distinct zeros, and tell those from the artefacts of rounding.

Nothing here is rigorous. Lengths are relative to the states' sizes, and those for which no reason
is given are empirical: they trade equilibria that are merged or missed against spurious ones.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Block, FloatArray, Member

from ._newton import NEARLY_ZERO, ON_A_ZERO, iterate

Mask = NDArray[np.bool_]

# At a double zero Newton's method gains only a bit a step, and a far start needs dozens to get
# near.
_ITERATIONS = 100
# A zero stays put under one more Newton step, to within this.
_STAYS = 1e-3
# A larger slope means a pole, or a formula at the edge of overflow.
_STEEPEST = 1e200
# A state that ends this near a face is on it if f is zero there: the iteration was heading for it.
_ON_THE_FACE = 1e-25
# A double zero on a face is found only to about √ε. This near, the two places are compared.
_NEAR_THE_FACE = 1e-7
# Where between two zeros f is probed. Not the middle, where symmetry may put a third.
_BETWEEN = 0.4
# Third differences of f over such short and uneven steps are all rounding noise.
_NOISE_STEPS = 2e-5 * np.arange(12) ** 2
# What is within this factor of the noise, or of `ON_A_ZERO`, is taken for it.
_NOISE_MARGIN = 10
# Over a step this short, a Jacobian that changes by less than this share is taken to be constant.
_TINY_STEP, _CONSTANT_SLOPE = 1e-10, 0.01
# Over such a step f is linear. If it misses that by this share at these places, it is all rounding.
_NONLINEAR, _LINEARITY_PROBES = 0.1, np.array([-0.7, -0.3, 0.1, 0.4, 0.7, 1])
# An equation has faded if it and its slopes are below this share of its size at the initial values.
_FADED = 1e-12
# A plateau is probed this far beyond the zero, and this far outside its edge.
_BEYOND_THE_ZERO, _OUTSIDE_THE_EDGE = 1e-3, 3e-3
# These bisections find that edge to the last bit.
_BISECTIONS = 60
# How far from a zero to start again. The likeliest come first, as the list may be cut short.
_RESTART_LENGTHS = (0.1, 0.01, 1e-3, 1e-4, 1e-5, 0.3, 0.9, 3)
# The midpoints of so many zeros are tried too. Their number grows as the square.
_MOST_PAIRED = 20
# A smaller component of a unit singular vector is round-off, and would move a state off its face.
_NO_COMPONENT = 1e-9
# Copies of a simple zero agree to this. Most agree to ten digits, which a hash finds more quickly.
_SAME, _HASHED_DIGITS = 1e-9, 10
# A zero of multiplicity m scatters by ε^(1/m), which is below this up to m = 5.
_CLUSTER = 1e-3
# This many times the typical size is far out.
_FAR = 300
# A scaled Jacobian with a smaller singular value may be singular: a double zero leaves about √ε.
_SINGULAR = 1e-6
# Steps along the null space. Newton's method undoes them at an isolated zero, but on a continuum it
# ends about as far away. There are two, so that another zero at just that distance does not
# deceive.
_NULL_STEPS = (0.05, 0.013)
# An end of a continuum is joined to at most so many of its points, and f probed at these fractions.
_MOST_TARGETS, _SEGMENT_PROBES = 100, (0.01, 0.37)


class Multistart:
    """The search at one member. `frame` has the states' bounds and typical sizes."""

    def __init__(self, member: Member, frame: FloatArray, initial: FloatArray) -> None:
        self.member, self.block, self.frame, self.initial = member, Block([member]), frame, initial
        self.low, self.high, self.typical = frame
        self.size = len(initial)

    def _scales(self, points: FloatArray) -> FloatArray:
        return np.where(points != 0, np.abs(points), self.typical)

    def _iterate(
        self,
        starts: FloatArray,
        iterations: int,
        held: Mask | None = None,
        ways: NDArray[np.int64] | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        size, block = self.size, self.block
        points, errors = np.array(starts, order="C"), np.empty(len(starts))
        held = np.zeros(points.shape, bool) if held is None else np.ascontiguousarray(held)
        ways = np.zeros(len(points), np.int64) if ways is None else ways
        inputs = block.field, block.constants[0], points, held, ways, self.frame, iterations
        work = np.empty((7, size)), np.empty((size, size)), np.empty(size, np.int64)
        iterate(*inputs, errors, *work, block.cancel)
        if self.member.model.function:
            self.member.rhs(self.initial)  # raises what the function raised in the kernel
        return points, errors

    def _defined(self, points: FloatArray) -> FloatArray:
        """Move the points where a formula has no value just off their faces, unequally."""
        moved = ~np.isfinite(self.member.rhs(points)).all(axis=1, keepdims=True) & (points == 0)
        return np.where(moved, NEARLY_ZERO * np.linspace(1, 1.37, self.size), points)

    def _backward_errors(self, points: FloatArray) -> FloatArray:
        return self._iterate(self._defined(points), 0)[1]

    def zeros(
        self, starts: FloatArray, held: Mask | None = None, ways: NDArray[np.int64] | None = None
    ) -> FloatArray:
        """Return the zeros that the starts lead to: on faces first, then the most accurate."""
        points, errors = self._converged(starts, held, ways)
        ranks = np.lexsort((errors, np.count_nonzero(points, axis=1)))
        points = _without_repeats(points[ranks[errors[ranks] <= ON_A_ZERO]])
        # Where f is very steep, each equation can have a zero close by, and the system none.
        still = np.abs(self._iterate(points, 1)[0] - points) <= _STAYS * self._scales(points)
        steepest = np.nan_to_num(np.abs(self.member.jacobian(points)), posinf=0).max(axis=(1, 2))
        points = points[still.all(axis=1) & (steepest < _STEEPEST)]
        return points[~self._saturated(points)]

    def _converged(
        self, starts: FloatArray, held: Mask | None = None, ways: NDArray[np.int64] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """A state that ends next to a face goes onto it, unless f tells the two places apart."""
        held = starts == 0 if held is None else held
        points, errors = self._iterate(self._defined(starts), _ITERATIONS, held, ways)
        for closeness in (_ON_THE_FACE, _NEAR_THE_FACE):
            snapped = points
            for face in (self.low, self.high, np.clip(0, self.low, self.high)):
                reach = closeness * np.maximum(self.typical, np.abs(face))
                snapped = np.where(np.abs(points - face) < reach, face, snapped)
            if len(rows := np.flatnonzero((snapped != points).any(axis=1))):
                there = self._backward_errors(snapped[rows])
                taken = there <= ON_A_ZERO
                if closeness == _NEAR_THE_FACE:
                    taken &= (errors[rows] > ON_A_ZERO) | self._are_one_zero(
                        snapped[rows], points[rows]
                    )
                    blurred = self._is_round_off(snapped[rows], points[rows])
                    taken |= blurred & (errors[rows] <= ON_A_ZERO)
                    there = np.minimum(there, ON_A_ZERO)
                points[rows[taken]], errors[rows[taken]] = snapped[rows[taken]], there[taken]
        return points, errors

    def _are_one_zero(self, points: FloatArray, others: FloatArray) -> Mask:
        """Say where f between two zeros is zero too, or no larger than its own rounding noise."""
        way = others - points
        rates = self.member.rhs(points + (_BETWEEN + _NOISE_STEPS)[:, None, None] * way)
        noise = np.abs(np.diff(rates, 3, axis=0)).max(axis=0)
        in_noise = (np.abs(rates[0]) <= _NOISE_MARGIN * noise).all(axis=1)
        level = self._backward_errors(points + _BETWEEN * way) <= _NOISE_MARGIN * ON_A_ZERO
        return in_noise | level | self._has_constant_slope(points, way)

    def _has_constant_slope(self, points: FloatArray, way: FloatArray) -> Mask:
        """Say where a tiny step leaves the Jacobian as it is, so that it passes one zero at most.

        Rounding makes more: |x + 1| − |x − 1| is a staircase at the scale of 1e-16.
        """
        tiny = (np.abs(way) / self.typical).max(axis=1) < _TINY_STEP
        if tiny.any():
            steps = np.array([0, _BETWEEN, 1])[:, None, None] * way[tiny]
            slopes = self.member.jacobian(np.broadcast_to(points, way.shape)[tiny] + steps)
            regular = np.asarray(np.isfinite(slopes).all(axis=(0, 2, 3)))
            slopes = np.where(regular[:, None, None], slopes, 0)
            regular &= np.linalg.det(slopes[0]) != 0
            first = np.where(regular[:, None, None], slopes[0], np.eye(self.size))
            change = np.linalg.solve(first, slopes - first) * self.typical / self.typical[:, None]
            tiny[tiny] = regular & (np.abs(change).sum(axis=3).max(axis=(0, 2)) < _CONSTANT_SLOPE)
        return tiny

    def _is_round_off(self, points: FloatArray, others: FloatArray) -> Mask:
        """Say where f should be linear between two points, and rounding keeps it from being so."""
        way = others - points
        if (straight := self._has_constant_slope(points, way)).any():
            points, way = points[straight], way[straight]
            parts = _LINEARITY_PROBES[:, None, None]
            rises = self.member.rhs(points + parts * way) - self.member.rhs(points)
            implied = np.linalg.solve(self.member.jacobian(points), rises[..., None])[..., 0]
            errors = np.abs((implied - parts * way) / self.typical).max(axis=(0, 2))
            straight[straight] = errors > _NONLINEAR * np.abs(way / self.typical).max(axis=1)
        return straight

    def _saturated(self, zeros: FloatArray) -> Mask:
        """Say where some fᵢ is zero only as it has faded below rounding, like e⁻ˣ or tanh x − 1.

        Such a plateau has a foot that is as low as rounding. That of max(0, x) has none.
        """
        outer = np.where(zeros == 0, 0, self.initial)
        faint = _FADED * np.abs(self.member.rhs(outer))
        slopes = np.abs(self.member.jacobian(zeros)) * self._scales(zeros)[:, None]
        flat = ~(slopes > faint[..., None]).any(axis=2) & (faint > 0)
        flat &= self.member.rhs(zeros + _BEYOND_THE_ZERO * (zeros - outer)) == 0
        rows, faded = np.flatnonzero(flat.any(axis=1)), np.zeros(len(zeros), bool)
        if len(rows):
            inner, edge = zeros[rows], outer[rows]
            for _ in range(_BISECTIONS):
                middle = (inner + edge) / 2
                level = ~(flat[rows] & (self.member.rhs(middle) != 0)).any(axis=1, keepdims=True)
                inner, edge = np.where(level, middle, inner), np.where(level, edge, middle)
            foot = np.abs(self.member.rhs(edge + _OUTSIDE_THE_EDGE * (outer[rows] - edge)))
            faded[rows] = (flat[rows] & (foot > 0) & (foot < faint[rows])).any(axis=1)
        return faded

    def neighbours(self, points: FloatArray, most: int) -> FloatArray:
        """Return starts between the zeros and close to each, where a fold would hide a second."""
        lengths = np.outer(_RESTART_LENGTHS, [-1, 1]).reshape(-1, 1, 1)
        between = [(a + b) / 2 for a, b in itertools.combinations(points[:_MOST_PAIRED], 2)][
            : most // 2
        ]
        starts = np.vstack([*between, *(points + lengths * self._least_singular(points)[1])])
        return np.clip(starts[:most], self.low, self.high)

    def _least_singular(
        self, points: FloatArray, on_face: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return the least singular value of each scaled Jacobian, and its direction.

        With `on_face`, the direction keeps the states that are zero at zero.
        """
        scales = self._scales(points)
        matrices = np.nan_to_num(self.member.jacobian(points) * scales[:, None], posinf=0, neginf=0)
        matrices /= np.maximum(np.abs(matrices).max(axis=2, keepdims=True), np.finfo(float).tiny)
        if on_face:
            matrices = np.hstack([matrices, (points == 0)[:, None] * np.eye(self.size)])
        _, values, vectors = np.linalg.svd(matrices)
        return values[:, -1], vectors[:, -1] * (np.abs(vectors[:, -1]) > _NO_COMPONENT) * scales

    def isolated(self, zeros: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the distinct zeros that are isolated, and those that lie on a continuum."""
        zeros = _without_repeats(zeros)
        singular, continuum = self._on_a_continuum(zeros)
        if (continuum & ~self.is_far(zeros)).any():
            continuum |= self._ends_of_continua(zeros, continuum)
        elif continuum.any():
            continuum = singular & self.is_far(zeros)
        rest, distinct = zeros[~continuum], []
        while len(rest):
            point, rest = rest[0], rest[1:]
            distinct.append(point)
            gaps, sizes = np.abs(rest - point), np.abs(rest) + np.abs(point)
            same = (gaps <= _SAME * sizes).all(axis=1)
            # A multiple zero comes as a cluster, all across which f is as good as zero.
            near = ~same & (gaps < _CLUSTER * (sizes + self.typical)).all(axis=1)
            if near.any():
                same[near] = self._are_one_zero(point, rest[near])
            rest = rest[~same]
        return np.reshape(distinct, (-1, self.size)), zeros[continuum]

    def is_far(self, points: FloatArray) -> Mask:
        """Far out, one term can swamp the others, so that its zeros pass for a continuum."""
        return (np.abs(points) > _FAR * self.typical).any(axis=1)

    def _on_a_continuum(self, zeros: FloatArray) -> tuple[Mask, Mask]:
        """Say where the Jacobian is singular, and where steps along its null space find zeros."""
        singular, continuum = self._along_null_space(zeros, on_face=False)
        # An infinite slope, as of I^0.9 at I = 0, hides which way a line of zeros on a face runs.
        rows = np.flatnonzero(singular & ~continuum & (zeros == 0).any(axis=1))
        if len(rows):
            continuum[rows] = self._along_null_space(zeros[rows], on_face=True)[1]
        return singular, continuum

    def _along_null_space(self, zeros: FloatArray, on_face: bool) -> tuple[Mask, Mask]:
        least, directions = self._least_singular(zeros, on_face)
        rows, continuum = np.flatnonzero(least < _SINGULAR), np.zeros(len(zeros), bool)
        scales = self._scales(zeros[rows])
        for sign in (1, -1) if len(rows) else ():
            moved = np.ones(len(rows), bool)
            for length in _NULL_STEPS:
                starts = zeros[rows] + sign * length * directions[rows]
                ends, errors = self._converged(np.clip(starts, self.low, self.high))
                gone = np.linalg.norm((ends - zeros[rows]) / scales, axis=1) / length
                moved &= (errors <= ON_A_ZERO) & (gone > 0.5) & (gone < 2)
            continuum[rows] |= moved
        return least < _SINGULAR, continuum

    def _ends_of_continua(self, zeros: FloatArray, continuum: Mask) -> Mask:
        """An end or corner of a continuum has no one direction, but f is zero on the way to it."""
        targets, ends = (
            zeros[continuum & ~self.is_far(zeros)][:_MOST_TARGETS],
            np.zeros_like(continuum),
        )
        for row in np.flatnonzero(~continuum):
            way = targets - zeros[row]
            probes = (zeros[row] + part * way for part in _SEGMENT_PROBES)
            errors = np.maximum(*map(self._backward_errors, probes))
            ends[row] = errors.min() <= ON_A_ZERO
        return ends


def _without_repeats(points: FloatArray) -> FloatArray:
    """Keep the first of the points that agree to ten digits."""
    mantissas, exponents = np.frexp(points)
    keys = np.ldexp(mantissas.round(_HASHED_DIGITS), exponents) + 0.0
    first = {key.tobytes(): row for row, key in reversed(list(enumerate(keys)))}
    return points[sorted(first.values())]
