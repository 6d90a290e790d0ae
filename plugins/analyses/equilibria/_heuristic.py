"""A search for the equilibria of any model, with no guarantee: Newton's method from many starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import fracx
from fracx.plugin import FloatArray, Member

from ._hunt import Hunt
from ._linearise import linearised
from ._newton import PER_CAPITA, PLAIN, RELAXED
from ._survey import Survey, equilibria_from, in_order

_DECADES = 9
_MOST_LISTED = 32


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
        self.count = max(12, min(150 * self.size, 1500, int(2e7 / self.size**3)))
        self.starts = self._starts(np.random.RandomState(0))

    def _starts(self, draw: np.random.RandomState) -> tuple[FloatArray, NDArray, NDArray]:
        """Return points near the initial values and far from them, inside and on the faces."""
        shape, kind = (self.count, self.size), np.arange(self.count)[:, None] % 5
        near, wide = draw.uniform(-1.3, 1.3, shape), draw.uniform(-_DECADES, _DECADES, shape)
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
            hunt = Hunt(member, self.frame, self.initial)
            points, on_continua = hunt.isolated(hunt.zeros(*self.starts))
            if len(points) and hunt.is_far(on_continua).all():
                nearest = points[self._remoteness(points).argsort()[:_MOST_LISTED]]
                more = hunt.zeros(hunt.neighbours(nearest, self.count))
                points, on_continua = hunt.isolated(np.concatenate([points, more, on_continua]))
            remark = f"{self._where()}, since {why}. Some equilibria may be missing."
            # Periodic equations have no end of equilibria, out to any distance.
            if len(points) > _MOST_LISTED and self._remoteness(points).max() > 1e3 * self.size:
                remark += f" Only the {_MOST_LISTED} found nearest the initial values are listed."
                points = points[self._remoteness(points).argsort()[:_MOST_LISTED]]
            found = in_order(equilibria_from(points, *linearised(member, points, self.frame)))
        if not len(on_continua):
            return Survey("heuristic", found, remark)
        sample = on_continua[self._remoteness(on_continua).argmin()]
        place = ", ".join(f"{s} = {x:.6g}" for s, x in zip(self.states[:12], sample, strict=False))
        if hunt.is_far(on_continua).all():
            doubt = f"Far out, as at {place}, rounding hides whether there is a continuum."
            return Survey("heuristic", found, f"{remark} {doubt}")
        seen = f"There seems to be a continuum of equilibria, for one through {place}."
        return Survey("continuum", found, f"{seen} {remark}")

    def _remoteness(self, points: FloatArray) -> FloatArray:
        return (np.abs(points - self.initial) / self.typical).sum(axis=-1)

    def _where(self) -> str:
        return (
            f"Newton's method ran from {self.count} starts in the domain and on its faces, at "
            f"1e-{_DECADES} to 1e{_DECADES} times the initial values"
        )
