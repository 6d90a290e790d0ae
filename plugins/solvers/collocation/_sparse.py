"""Factorise the matrices of a large model by SuperLU, for the kernel, which calls back to here.

Newton's matrix is I − J·response·matrix, with a block of 8 × 8 to each entry of the Jacobian J. If
all states have one `matrix`, its eigenvectors split that into four complex systems of the size of J
(Butcher 1976). A total is one more unknown. See docs/methods/sparse.md.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from fracx.kernels import LANES, Field, sparse_jacobian
from fracx.plugin import FloatArray

from ._callback import FACTORISE, FACTORISE_INSTANT, SOLVE
from ._workspace import DELAY, STATE

# Eigenvectors with a worse condition would leave Newton's correction under eight digits.
_WORST_CONDITION = 1e8
# What Newton's method costs at least, in steps of the fixed point, and the multiplications of an
# elimination, for each state, that add one more. Both are empirical.
_LEAST_COST, _WORK_PER_STEP = 5.0, 200.0
# A pivot is on the diagonal unless that is 0. So the fill is that of the ordering, even with a hub,
# and no unit of a state matters. Wider panels and supernodes only slow so sparse a matrix.
_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}
_NARROW = {"panel_size": 1, "relax": 1}


class Pattern:
    """Where the entries of I − J lie, with the unknowns in an order that keeps the factors sparse.

    `place` is each unknown's position in that order, and `work` counts an elimination's products.
    """

    def __init__(self, rows: Any, columns: Any, size: int) -> None:
        self.size, diagonal = size, np.arange(size)
        rows, columns = np.append(rows, diagonal), np.append(columns, diagonal)
        dominant = np.where(rows == columns, float(len(rows)), 1.0)
        trial = sparse.csc_array((dominant, (rows, columns)), (size, size))
        factors = linalg.splu(trial, "MMD_AT_PLUS_A", **_ON_THE_DIAGONAL)
        self.work = float(np.diff(factors.L.indptr) @ np.bincount(factors.U.indices))
        self.place = factors.perm_c.astype(np.int64)
        self.rows, self.columns = self.place[rows], self.place[columns]
        self._layouts: dict[tuple[int, int], Any] = {}

    def _layout(self, systems: int, block: int) -> tuple[Any, Any, Any]:
        """Return the matrix that sums values into compressed columns, and their indices."""
        system, entry, j, i = np.indices((systems, len(self.rows), block, block)).reshape(4, -1)
        full, first = systems * self.size * block, system * self.size
        row, column = (
            (first + self.rows[entry]) * block + i,
            (first + self.columns[entry]) * block + j,
        )
        keys, slots = np.unique(column * full + row, return_inverse=True)
        gather = sparse.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots)))))
        starts = np.searchsorted(keys, np.arange(full + 1) * full)
        return gather, (keys % full).astype(np.intc), starts.astype(np.intc)

    def factorise(self, values: Any) -> Any:
        """Return the factors of independent systems I − values, or None if one is singular.

        `values[system, entry]` is a square block, by columns.
        """
        systems, _, block, _ = values.shape
        if (systems, block) not in self._layouts:
            self._layouts[systems, block] = self._layout(systems, block)
        gather, indices, starts = self._layouts[systems, block]
        identity = np.broadcast_to(np.eye(block), (systems, self.size, block, block))
        data = gather @ np.concatenate([-values, identity], axis=1).ravel()
        matrix = sparse.csc_array((data, indices, starts), (len(starts) - 1,) * 2)
        matrix.has_canonical_format = True
        narrow = _NARROW if self.work * block**2 < _WORK_PER_STEP * self.size else {}
        try:
            return linalg.splu(matrix, "NATURAL", **_ON_THE_DIAGONAL, **narrow)
        except RuntimeError:
            return None


@functools.lru_cache(maxsize=4)
def _pattern(rows: bytes, columns: bytes, size: int) -> Pattern:
    return Pattern(np.frombuffer(rows, np.int64), np.frombuffer(columns, np.int64), size)


@functools.lru_cache(maxsize=4)
def _modes(matrix: bytes) -> tuple[Any, Any, Any] | None:
    """Return one eigenvalue of each conjugate pair, and the maps to their modes and back."""
    values, vectors = np.linalg.eig(np.frombuffer(matrix).reshape(LANES, LANES).T)
    if not np.linalg.cond(vectors) < _WORST_CONDITION:
        return None
    kept = values.imag >= 0
    back = vectors * np.where(values.imag > 0, 2, 1)
    return values[kept], np.linalg.inv(vectors)[kept], back[:, kept]


class Factors:
    """The factors of one block's solve. The kernel's pointers lead into `space` and `constants`."""

    def __init__(
        self, field: Field, sources: Any, space: FloatArray, constants: FloatArray
    ) -> None:
        self.field, self.sources = field, sources
        self.space, self.constants, self.origin = space, constants, space.ctypes.data

    def __call__(self, task: int, *arguments: Any) -> float:
        with np.errstate(all="ignore"):
            if task == FACTORISE:
                return self._factorise(*arguments)
            if task == FACTORISE_INSTANT:
                return self._factorise_instant(*arguments)
            if task == SOLVE:
                return self._solve(*arguments)
            return self._solve_instant(*arguments)

    def _at(self, address: int, length: int) -> FloatArray:
        return self.space[(address - self.origin) // 8 :][:length]

    def _records(self, address: int, kind: Any, count: int) -> Any:
        return self._at(address, count * kind.itemsize // 8).view(kind)

    def _slopes(self, t: float, point: int, constants: int) -> tuple[Any, Any, Any, Any, Pattern]:
        """Return J's entries with their rows, their columns, and the unknown behind each column."""
        field, member = self.field, (constants - self.constants.ctypes.data) // 8
        y = self._at(point, field.size + field.delays)
        slopes = sparse_jacobian(field, t, y, self.constants.reshape(-1)[member:])
        rows, columns = (indices.astype(np.int64) for indices in slopes.coords)
        size = slopes.shape[0]
        unknowns = np.concatenate(
            [np.arange(field.size), self.sources, np.arange(field.size, size)]
        )
        moved = unknowns[columns].astype(np.int64)
        return slopes.data, rows, columns, moved, _pattern(rows.tobytes(), moved.tobytes(), size)

    def cost(self, initial: FloatArray) -> float:
        """Return what a factorisation costs, in steps of the fixed point."""
        self.space[: len(initial) + len(self.sources)] = np.append(initial, initial[self.sources])
        with np.errstate(all="ignore"):
            pattern = self._slopes(0.0, self.origin, self.constants.ctypes.data)[-1]
        return _LEAST_COST + pattern.work / pattern.size / _WORK_PER_STEP

    def _factorise(self, t: float, point: int, constants: int, states: int, delays: int) -> bool:
        """Factorise Newton's matrix, set the states' damping, and say whether it is regular."""
        size, width = self.field.size, self.field.size + self.field.delays
        state, delay = (
            self._records(states, STATE, size),
            self._records(delays, DELAY, width - size),
        )
        slopes, rows, columns, moved, self.pattern = self._slopes(t, point, constants)
        totals = self.pattern.size - size
        slopes = _finite(slopes * np.append(state["response"], np.ones(totals))[moved])
        delayed = (size <= columns) & (columns < width)
        slopes[delayed] *= delay["inside"][columns[delayed] - size] != 0
        own, damping = (rows == moved) & (rows < size), np.ones(size)
        np.maximum.at(damping, rows[own], 1 + np.abs(slopes[own]))
        state["damping"] = damping
        matrices = state["matrix"].reshape(size, LANES, LANES)
        alike = not (state["first_alike"].any() or slopes[delayed].any())
        self.modes = _modes(matrices[0].tobytes()) if alike else None
        if self.modes:
            values = np.where(moved < size, self.modes[0][:, None], 1) * slopes
            self.newton = self.pattern.factorise(values[:, :, None, None])
        else:
            inside = delay["inside"][:, None] != 0
            weights = np.where(inside, delay["weights"], 0).reshape(-1, LANES, LANES)
            identities = np.broadcast_to(np.eye(LANES), (totals, LANES, LANES))
            blocks = np.concatenate([matrices, matrices[self.sources] @ weights, identities])
            self.newton = self.pattern.factorise((slopes[:, None, None] * blocks[columns])[None])
        return self.newton is not None

    def _solve(self, vector: int) -> bool:
        """Overwrite a residual at the stages with Newton's correction."""
        size, place = self.field.size, self.pattern.place[: self.field.size]
        residual, ordered = self._at(vector, size * LANES), np.zeros((self.pattern.size, LANES))
        ordered[place] = residual.reshape(size, LANES)
        if self.modes:
            _, to_modes, back = self.modes
            modes = self.newton.solve((to_modes @ ordered.T).ravel())
            ordered = (back @ modes.reshape(len(to_modes), -1)).real.T
        else:
            ordered = self.newton.solve(ordered.ravel()).reshape(-1, LANES)
        residual.reshape(size, LANES)[:] = ordered[place]
        return True

    def _factorise_instant(self, t: float, point: int, constants: int, weights: int) -> float:
        """Factorise I − a·J. Return its determinant's sign, and write the logarithm of its size.

        `weights` has each state's a, and then 1 for each delayed value that moves with its state.
        The logarithm takes the place of the first.
        """
        size, width = self.field.size, self.field.size + self.field.delays
        slopes, rows, columns, _, self.instant_pattern = self._slopes(t, point, constants)
        given, totals = self._at(weights, width), np.ones(self.instant_pattern.size - size)
        by_column = np.concatenate([np.ones(size), given[size:], totals])
        slopes = _finite(slopes * np.append(given[:size], totals)[rows] * by_column[columns])
        self.instant = self.instant_pattern.factorise(slopes[None, :, None, None])
        if self.instant is None:
            return 0
        pivots = self.instant.U.diagonal()
        given[0] = np.log(np.abs(pivots)).sum()
        swaps = _swaps(self.instant.perm_r, self.instant.perm_c)
        return (-1) ** int((pivots < 0).sum() + swaps) if np.isfinite(given[0]) else 0

    def _solve_instant(self, vector: int) -> bool:
        residual, pattern = self._at(vector, self.field.size), self.instant_pattern
        place, ordered = pattern.place[: len(residual)], np.zeros(pattern.size)
        ordered[place] = residual
        residual[:] = self.instant.solve(ordered)[place]
        return True


def _finite(slopes: FloatArray) -> FloatArray:
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _swaps(rows: Any, columns: Any) -> int:
    """Return how many swaps turn one permutation into the other: all but one to a cycle."""
    if np.array_equal(rows, columns):
        return 0
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)))
    return int(len(rows) - csgraph.connected_components(links, directed=False)[0])
