"""The rectangle of two params, and the member at a place in it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fracx.plugin import FloatArray, Member

# Places are rounded to so many digits of a span, as short fractions keep exact algebra quick.
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Plane:
    """A *place* holds the values of the two params. Its *parts* run from 0 to 1 over the spans."""

    member: Member
    names: tuple[str, ...]
    low: FloatArray
    high: FloatArray

    @property
    def widths(self) -> FloatArray:
        return self.high - self.low

    def at(self, place: FloatArray) -> Member:
        return self.member.replace(dict(zip(self.names, place.tolist(), strict=True)))

    def parts(self, places: ArrayLike) -> FloatArray:
        return (np.asarray(places, float) - self.low) / self.widths

    def place(self, parts: ArrayLike) -> FloatArray:
        values = (self.low + np.asarray(parts, float) * self.widths).tolist()
        digits = [_DIGITS - math.floor(math.log10(width)) for width in self.widths]
        return np.array([round(*pair) for pair in zip(values, digits, strict=True)])
