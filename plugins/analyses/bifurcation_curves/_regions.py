"""The regions into which curves cut the rectangle. All places here are parts of the spans.

The regions are told apart on a fine raster. That closes the tiny gap where one curve ends on
another, and its steps are narrower than the line that is drawn over them.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fracx.plugin import FloatArray

PIXELS = 800
# A sample speaks for a region if it is so many pixels inside, far more than a chord's error. A
# region with no such pixel is hidden by its own borders. A curve's end is thickened by as much.
_CLEAR = 2

Pixels = tuple[NDArray[np.intp], NDArray[np.intp]]


def pixels(parts: FloatArray) -> Pixels:
    i, j = np.clip(np.floor(parts * PIXELS), 0, PIXELS - 1).astype(np.intp).T
    return i, j


def along(line: FloatArray) -> FloatArray:
    """Return positions on a polyline, as fractional indices, that are under a pixel apart."""
    counts = np.ceil(np.abs(np.diff(line, axis=0)).max(axis=1) * PIXELS).astype(int) + 1
    steps = [i + np.arange(count) / count for i, count in enumerate(counts)]
    return np.concatenate([*steps, [len(line) - 1]])


def at(line: FloatArray, positions: FloatArray) -> FloatArray:
    return np.column_stack([np.interp(positions, np.arange(len(line)), axis) for axis in line.T])


def walls(lines: Iterable[FloatArray]) -> NDArray[np.bool_]:
    """Return the pixels that the polylines pass through."""
    wall = np.zeros((PIXELS, PIXELS), bool)
    for line in lines:
        wall[pixels(at(line, along(line)))] = True
        for i, j in zip(*pixels(line[[0, -1]]), strict=True):
            wall[max(i - _CLEAR, 0) : i + _CLEAR + 1, max(j - _CLEAR, 0) : j + _CLEAR + 1] = True
    return wall


class Regions:
    def __init__(self, lines: Iterable[FloatArray]) -> None:
        free = ~walls(lines)
        self._numbers = ndimage.label(free)[0]
        self._depth = ndimage.distance_transform_cdt(np.pad(free, 1))[1:-1, 1:-1]

    def centres(self) -> FloatArray:
        """Return the place furthest inside each region that can be seen."""
        found = []
        for number, box in enumerate(ndimage.find_objects(self._numbers), 1):
            depth = np.where(self._numbers[box] == number, self._depth[box], 0)
            if depth.max() >= _CLEAR:
                inner = np.unravel_index(depth.argmax(), depth.shape)
                found.append([side.start + i + 0.5 for side, i in zip(box, inner, strict=True)])
        return np.reshape(found, (-1, 2)) / PIXELS

    def _of(self, samples: FloatArray) -> NDArray[Any]:
        """Return each sample's region, or 0 if it is too near a curve."""
        where = pixels(samples)
        return np.where(self._depth[where] >= _CLEAR, self._numbers[where], 0)

    def mixed(self, samples: FloatArray, values: Sequence[Any]) -> list[NDArray[np.intp]]:
        """Return the samples of each region in which they do not all have one value."""
        numbers = self._of(samples)
        groups = (np.flatnonzero(numbers == number) for number in np.unique(numbers[numbers > 0]))
        return [group for group in groups if len({values[i] for i in group.tolist()}) > 1]

    def missing_borders(self, samples: FloatArray, values: Sequence[Any]) -> list[FloatArray]:
        """Return, for each mixed region, the place between its two closest samples that differ."""
        places = []
        for group in self.mixed(samples, values):
            unlike = [samples[[i, j]] for i, j in combinations(group, 2) if values[i] != values[j]]
            places.append(min(unlike, key=lambda pair: math.dist(*pair)).mean(axis=0))
        return places

    def painted(self, samples: FloatArray, codes: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return each pixel's code: its region's samples', or the nearest's if they differ."""
        from scipy.spatial import KDTree

        numbers, table = self._of(samples), np.full(self._numbers.max() + 1, -1)
        table[numbers[numbers > 0]] = codes[numbers > 0]
        picture = table[self._numbers]
        for group in self.mixed(samples, codes.tolist()):
            inside = self._numbers == numbers[group[0]]
            nearest = KDTree(samples[group]).query((np.argwhere(inside) + 0.5) / PIXELS)[1]
            picture[inside] = codes[group][nearest]
        source = ndimage.distance_transform_edt(
            picture < 0, return_distances=False, return_indices=True
        )
        return np.asarray(picture[tuple(source)])
