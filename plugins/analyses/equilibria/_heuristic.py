"""A search for the equilibria of any model, with no guarantee: Newton's method from many starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import fracx
from fracx.plugin import FloatArray, Member

from ._linearise import linearised
from ._newton import PER_CAPITA, PLAIN, PSEUDO_TRANSIENT
from ._survey import Continuum, Survey, equilibria_from, in_order
from ._zeros import Multistart

# The numbers that shape the starts are empirical: they trade time against equilibria that are
# missed. Starts reach this many decades to either side of the initial values, as from one cell to a
# billion.
_DECADES = 9
# Two starts in five lie within this many decades, a factor of 20, where most equilibria are. Two
# are scaled as a whole, one by up to this share of `_DECADES`. In the fifth each state varies
# alone.
_NEAR_DECADES, _MIDDLE_SHARE = 1.3, 0.4
# This share of the starts is scaled around 1, in case the initial values are of the wrong size.
_UNSCALED = 0.15
# The chances that a state is held on a face. Each start draws one of them.
_CHANCES_ON_A_FACE = (0, 0, 0.25, 0.5, 0.75)
_STARTS_PER_STATE, _FEWEST_STARTS, _MOST_STARTS = 150, 12, 1500
# The budget, as starts times the cube of the states, since each Newton step is an elimination.
_WORK = 2e7
# Periodic equations have equilibria out to any distance. If more than this many are found, and one
# is this many typical sizes away for each state, only the nearest are listed.
_MOST_LISTED, _REMOTE = 32, 1e3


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
        wanted = min(_STARTS_PER_STATE * self.size, _MOST_STARTS)
        self.count = max(_FEWEST_STARTS, min(wanted, int(_WORK / self.size**3)))
        self.starts = self._starts(np.random.RandomState(0))

    def _starts(self, draw: np.random.RandomState) -> tuple[FloatArray, NDArray, NDArray]:
        """Return points near the initial values and far from them, inside and on the faces."""
        shape, kind = (self.count, self.size), np.arange(self.count)[:, None] % 5
        near = draw.uniform(-_NEAR_DECADES, _NEAR_DECADES, shape)
        wide = draw.uniform(-_DECADES, _DECADES, shape)
        together = near / 2 + wide[:, :1] * np.where(kind == 2, _MIDDLE_SHARE, 1)
        sizes = 10 ** np.select([kind < 2, kind < 4], [near, together], wide)
        sizes *= np.where(draw.random_sample((self.count, 1)) < _UNSCALED, 1, self.typical)
        points = sizes * draw.choice([-1, 1], shape)
        with np.errstate(invalid="ignore"):
            inward = np.where(np.isfinite(self.low), self.low + sizes, self.high - sizes)
            across = self.low + (self.high - self.low) * draw.random_sample(shape)
        for other in (inward, across):
            points = np.where((self.low < points) & (points < self.high), points, other)
        share = draw.choice(_CHANCES_ON_A_FACE, (self.count, 1))
        held = (draw.random_sample(shape) < share) & [bool(faces) for faces in self.faces]
        # The first three starts are the initial values, and the fourth is a corner.
        held[:3], held[3] = False, [bool(faces) for faces in self.faces]
        for state, faces in enumerate(self.faces):
            on_face = draw.choice(faces or [np.nan], self.count)
            points[:, state] = np.where(held[:, state], on_face, points[:, state])
        ways = draw.choice([PLAIN, PLAIN, PER_CAPITA, PER_CAPITA, PSEUDO_TRANSIENT], self.count)
        points[:3], ways[:3] = self.initial, (PLAIN, PER_CAPITA, PSEUDO_TRANSIENT)
        return points, held, ways.astype(np.int64)

    def survey(self, member: Member, why: str) -> Survey:
        """Return what the starts lead to. `why` says why the search is not exact."""
        with np.errstate(all="ignore"):
            newton = Multistart(member, self.frame, self.initial)
            points, on_continua = newton.isolated(newton.zeros(*self.starts))
            if len(points) and newton.is_far(on_continua).all():
                nearest = points[self._remoteness(points).argsort()[:_MOST_LISTED]]
                more = newton.zeros(newton.neighbours(nearest, self.count))
                points, on_continua = newton.isolated(np.concatenate([points, more, on_continua]))
            remark = f"{self._where()}, since {why}. Some equilibria may be missing."
            if len(points) > _MOST_LISTED and self._remoteness(points).max() > _REMOTE * self.size:
                remark += f" Only the {_MOST_LISTED} found nearest the initial values are listed."
                points = points[self._remoteness(points).argsort()[:_MOST_LISTED]]
            found = in_order(equilibria_from(points, *linearised(member, points, self.frame)))
        if not len(on_continua):
            return Survey("heuristic", found, remark)
        sample = on_continua[self._remoteness(on_continua).argmin()]
        place = ", ".join(f"{s} = {x:.6g}" for s, x in zip(self.states[:12], sample, strict=False))
        if newton.is_far(on_continua).all():
            doubt = f"Far out, as at {place}, rounding hides whether there is a continuum."
            return Survey("heuristic", found, f"{remark} {doubt}")
        seen = f"There seems to be a continuum of equilibria, for one through {place}."
        near = Continuum("the continuum", points=on_continua[~newton.is_far(on_continua)])
        return Survey("continuum", found, f"{seen} {remark}", [near])

    def _remoteness(self, points: FloatArray) -> FloatArray:
        return (np.abs(points - self.initial) / self.typical).sum(axis=-1)

    def _where(self) -> str:
        return (
            f"Newton's method ran from {self.count} starts in the domain and on its faces, at "
            f"1e-{_DECADES} to 1e{_DECADES} times the initial values"
        )
