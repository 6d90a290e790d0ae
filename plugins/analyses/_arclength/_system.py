"""What a continuation needs to know of the equations that it follows."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

# A point this little outside a bound, in units, is on it. Events are located to about this, and
# one at the very end of a span must count as inside.
ON_BOUND = 1e-10
# The corrector stops at a step this short, in units: some hundreds of machine epsilons.
CONVERGED = 1e-13


class System(ABC):
    """n equations F(z) = 0 in n + 1 unknowns z, the last of which is the continued param.

    1. `linearise` gives F and ∂F/∂z. Where they have no value it returns NaN, and does not raise.
    2. `units` scales the unknowns. Every length, angle and tolerance is measured in them. The
       equations need no scaling, as each row of a linear system is divided by its largest entry.
    3. `bounds` says where a curve ends.
    4. `free` and `remoteness` are optional.
    """

    @abstractmethod
    def linearise(self, z: FloatArray, precise: bool = False) -> tuple[FloatArray, FloatArray]:
        """Return F, of length n, and ∂F/∂z, of shape (n, n + 1).

        The derivatives' error moves no node, but it does move a branch point, for which they are
        asked to be `precise`. A system with exact ones ignores that.
        """

    @abstractmethod
    def units(self, z: FloatArray) -> FloatArray:
        """Return the size of a large change in each unknown near z. Each is above 0."""

    @property
    @abstractmethod
    def bounds(self) -> FloatArray:
        """Two rows: the lower and the upper bound of each unknown. They may be infinite."""

    def free(self, z: FloatArray, residual: FloatArray, slopes: FloatArray) -> NDArray[np.bool_]:
        """Say which unknowns may change. Holding the i-th drops the i-th equation with it."""
        return np.ones(len(z), bool)

    def remoteness(self, z: FloatArray) -> float:
        """Return how many times further out z is than the solutions of interest.

        Steps grow with it, and a curve that gets very remote is taken to run off to infinity.
        """
        return 0.0

    def distance(self, z: FloatArray, other: FloatArray) -> float:
        return length((other - z) / self.units(z))

    def inside(self, z: FloatArray) -> bool:
        low, high = self.bounds
        return bool((np.minimum(z - low, high - z) / self.units(z)).min() > -ON_BOUND)

    def snapped(self, z: FloatArray, error: float = CONVERGED) -> FloatArray:
        """Return z with each entry that is within an error of a bound, or of 0, put on it."""
        edges = np.vstack([self.bounds, np.zeros(len(z))])
        for edge, near in zip(edges, np.abs(z - edges) < error * self.units(z), strict=True):
            z = np.where(near, edge, z)
        return z


def length(vector: FloatArray) -> float:
    return math.sqrt(vector @ vector)
