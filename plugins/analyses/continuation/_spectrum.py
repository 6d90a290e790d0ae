"""The zeros s of det(diag(s^qᵢ) − J) that decide a node's stability."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._stability import NEGLIGIBLE, matignon, stability, unstable_zeros


class Spectrum(NamedTuple):
    """`unstable` counts the zeros with Re s > 0, and is None if one is too close to the axis.

    The zero whose argument is nearest to π/2 has the size `frequency` and the argument
    π/2 − `lead`. So a small oscillation grows by the factor exp(lead) with each radian.
    """

    stability: str
    unstable: int | None
    lead: float
    frequency: float


def spectrum(jacobian: FloatArray, orders: FloatArray, noise: float) -> Spectrum:
    """Return the spectrum. A `lead` below `noise` has no reliable sign."""
    if not np.isfinite(jacobian).all():
        return Spectrum("undefined", None, np.nan, np.nan)
    eigenvalues = np.linalg.eigvals(jacobian).astype(complex)
    sizes = np.abs(eigenvalues)
    regular = sizes > NEGLIGIBLE * sizes.max()
    count: int | None
    if (orders == orders[0]).all():
        logs = np.log(eigenvalues[regular]) / orders[0]
        logs = logs.real + 1j * np.abs(logs.imag)
        count = int((logs.imag < np.pi / 2 - noise).sum())
        label = str(matignon(eigenvalues, orders[0]))
    else:
        logs = _logs_near_axis(jacobian, orders, sizes[regular])
        count = unstable_zeros(jacobian, orders) if regular.all() else None
        label = stability(jacobian, orders) if count is None else "stable"
    logs = np.append(logs, complex(np.nan, np.inf))
    nearest = logs[np.abs(logs.imag - np.pi / 2).argmin()]
    lead = max(np.pi / 2 - float(nearest.imag), -np.pi)
    if count or abs(lead) <= noise:
        label = "unstable" if count else "marginal"
    sure = regular.all() and abs(lead) > noise
    return Spectrum(label, count if sure else None, lead, float(np.exp(nearest.real)))


def _logs_near_axis(jacobian: FloatArray, orders: FloatArray, sizes: FloatArray) -> np.ndarray:
    """Return ln s of the zeros near the imaginary axis, by Newton's method from points on it."""

    def newton_step(logs: np.ndarray) -> np.ndarray:
        powers = np.exp(logs[:, None] * orders)
        inverse = np.linalg.inv(powers[..., None] * np.eye(len(orders)) - jacobian)
        return -1 / (np.einsum("kii->ki", inverse) * powers * orders).sum(axis=1)

    if not len(sizes):
        return np.empty(0, complex)
    ends = np.log([sizes.min() / 10, sizes.max() * 10])[:, None] / orders
    low, high = np.clip([ends.min(), ends.max()], -600, 600)
    logs = np.linspace(low, high, int(min(8 + 4 * (high - low), 400))) + 0.5j * np.pi
    reach = np.pad(np.abs(newton_step(logs)), 1, constant_values=np.inf)
    logs = logs[(reach[1:-1] <= reach[:-2]) & (reach[1:-1] <= reach[2:])]
    found = []
    for _ in range(12):
        try:
            steps = newton_step(logs)
        except np.linalg.LinAlgError:
            logs = logs + 1e-12
            continue
        done, logs = np.abs(steps) < 1e-8, logs + steps
        found += list(logs[done])
        logs = logs[~done & (np.abs(logs.imag - np.pi / 2) < 2) & (np.abs(steps) < 5)]
        if not len(logs):
            break
    return np.array([complex(z.real, abs(z.imag)) for z in found], complex)
