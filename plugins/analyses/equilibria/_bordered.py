"""A large model's Jacobian, kept sparse: it is bordered by a row and a column to each total."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from fracx.kernels import sparse_jacobian
from fracx.plugin import Block, FloatArray

# A pivot stays on the diagonal down to this share of its column, which keeps a hub from filling it.
_PIVOTING = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}


class Bordered:
    """J = f_y + f_z·(I − g_z)⁻¹·g_y at a point of a block's first member, with totals z = g."""

    def __init__(self, block: Block, point: FloatArray) -> None:
        self.size = len(point)
        self.entries = sparse_jacobian(block.field, 0.0, point, block.constants[0]).tocsc()
        self.totals = self.entries.shape[0] - self.size

    def _through_totals(self, entries: Any, vectors: FloatArray) -> FloatArray:
        """Return the product with vectors of the Jacobian that has these entries."""
        size, product = self.size, entries[:, : self.size] @ vectors
        if not self.totals:
            return np.asarray(product)
        inner = sparse.eye_array(self.totals, format="csc") - entries[size:, size:]
        totals = linalg.spsolve(inner, product[size:]).reshape(product[size:].shape)
        return np.asarray(product[:size] + entries[:size, size:] @ totals)

    def dense(self) -> FloatArray:
        return self._through_totals(self.entries, np.eye(self.size))

    def terms(self, point: FloatArray) -> FloatArray:
        """Return about |J|·|point|, the size of the terms that each rate is a sum of."""
        return self._through_totals(abs(self.entries), np.abs(point))

    def scale(self) -> float:
        """Return a bound on the size of J's entries, whatever the units of the totals."""
        size, entries = self.size, abs(self.entries)
        own = entries[:size, :size].max()
        if not self.totals:
            return float(own)
        inner = sparse.eye_array(self.totals, format="csc") - entries[size:, size:]
        totals = linalg.spsolve(inner, entries[size:, :size].max(axis=1).toarray().ravel())
        return float(own + (entries[:size, size:] @ totals).max())

    def resolvent(self, shift: float) -> tuple[Any, int]:
        """Return (shift·I − J)⁻¹ as an operator, and the count of entries in its factors.

        It raises RuntimeError if that is singular, or has no value.
        """
        diagonal = np.append(np.full(self.size, shift), np.ones(self.totals))
        matrix = sparse.diags_array(diagonal, format="csc") - self.entries
        factors, border = linalg.splu(matrix, "MMD_AT_PLUS_A", **_PIVOTING), np.zeros(self.totals)

        def solve(vector: FloatArray) -> Any:
            return factors.solve(np.append(vector, border))[: self.size]

        return linalg.LinearOperator((self.size,) * 2, solve, dtype=float), factors.nnz
