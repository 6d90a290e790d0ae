"""The answers for the model of `combinations`, from numpy and scipy alone.

`changes` are values that differ from the case's: params, `initial_STATE` and `order_STATE`.
"""

import functools
import math

import numpy as np
from combinations import DIMENSION, INITIAL, LAG, PARAMS, SLOPE
from scipy import interpolate, optimize, special

# Against 256 and 512 nodes to a lag, the direct sum errs by less than this in every case.
SUM_ERROR = 5e-7


def values_of(case, **changes):
    starts = {f"initial_{state}": INITIAL[state] for state in case.states}
    orders = {f"order_{state}": order for state, order in case.order.items()}
    return PARAMS | {"tau": LAG} | starts | orders | changes


def form(derivative, q):
    """Return a, b, p and w of y = y₀ + a·f + b·Iᵖ[tʷ·f], as the papers define the derivative."""
    normalization = 1 - q + q / math.gamma(q)
    atangana_baleanu = (1 - q) / normalization, q / normalization, q, 0
    return {
        "caputo": (0, 1, q, 0),
        "caputo_fabrizio": (1 - q, q, 1, 0),
        "atangana_baleanu": atangana_baleanu,
        "continuous_start": atangana_baleanu,
        "fractal_fractional": (0, DIMENSION, q, DIMENSION - 1),
        "conformable": (0, 1, 1, q - 1),
    }[derivative]


def rates(point, past_x=None, values=PARAMS):
    """Return f. The states, two or three, are along the first axis."""
    x, y, z = point if len(point) == 3 else (*point, 1 - point[0])
    growth = x * (values["r"] * (x + values["c"]) * z - y)
    gain = y * ((x if past_x is None else past_x) - values["m"])
    return np.array([growth, gain, -growth][: len(point)])


def solution(case, times, nodes=32, **changes):
    """Return y(time, state) at times in (0, 3τ) that are no multiples of the lag τ."""
    values = values_of(case, **changes)
    coarse, fine = (_direct_sum(case, times, count, values) for count in (nodes, 2 * nodes))
    return fine + (fine - coarse) / 3


def _mesh(lag, nodes):
    """Return t(piece, node). Nodes crowd after each multiple of the lag, and repeat at it."""
    return lag * (np.arange(3)[:, None] + np.linspace(0, 1, nodes + 1) ** 3)


@functools.lru_cache(maxsize=128)
def _weights(p, w, lag, nodes):
    """Return the matrix of Iᵖ[tʷ·f] for an f that is linear between the nodes."""
    t = _mesh(lag, nodes).ravel()
    share = np.minimum(t / t[1:, None], 1)
    area, moment = (
        np.diff(special.betainc(k, p, share)) * t[1:, None] ** (k + p - 1) / special.poch(k, p)
        for k in (w + 1, w + 2)
    )
    steps = np.diff(t)
    right = (moment - t[:-1] * area) / np.where(steps > 0, steps, np.inf)
    weights = np.zeros((len(t), len(t)))
    weights[1:, :-1] += area - right
    weights[1:, 1:] += right
    return weights


def _direct_sum(case, times, nodes, values):
    """Solve the product trapezoid rule at all nodes together, by Picard's iteration."""
    lag = values["tau"]
    t = _mesh(lag, nodes).ravel()
    history = 0.5 + (t[: nodes + 1] - lag) / 10
    initial = np.array([values[f"initial_{state}"] for state in case.states])
    first = rates(initial, history[0] if case.delayed else None, values)
    starts, operators = [], []
    for state, y0, f0 in zip(case.states, initial, first, strict=True):
        a, b, p, w = form(case.derivative, values[f"order_{state}"])
        removed_jump = a * f0 * (case.derivative == "continuous_start")
        starts.append(y0 + SLOPE[state] * t * (p > 1) - removed_jump)
        operators.append(a * np.eye(len(t)) + b * _weights(p, w, lag, nodes))

    def improved(y):
        past = np.concatenate([history, y[0, : -nodes - 1]]) if case.delayed else None
        return starts + np.einsum("sij,sj->si", operators, rates(y, past, values))

    operators = np.array(operators)
    y = optimize.fixed_point(improved, np.array(starts), xtol=1e-14, method="iteration")
    pieces = y.T.reshape(3, nodes + 1, -1)
    spline = interpolate.make_interp_spline(np.linspace(0, 1, nodes + 1), pieces, k=5, axis=1)
    places = (divmod(time / lag, 1) for time in times)
    return np.array([spline(np.cbrt(within))[int(piece)] for piece, within in places])


def equilibria(case, **changes):
    """Return the empty state, the prey alone and, for m < 1, coexistence."""
    r, c, m = (values_of(case, **changes)[name] for name in "rcm")
    points = [(0, 0), (1, 0), (m, r * (m + c) * (1 - m))][: 2 + (m < 1)]
    return np.array([(x, y, 1 - x)[: len(case.states)] for x, y in points], dtype=float)


def _symbol(case, s, order):
    a, b, p, _ = form(case.derivative, order)
    return s**p / (a * s**p + b)


def determinant(case, s, which=2, **changes):
    """Return det Δ(s) at one of the `equilibria`, without the root 0 of a conserved total."""
    values = values_of(case, **changes)
    r, c, m = (values[name] for name in "rcm")
    x, y = equilibria(case, **changes)[which, :2]
    prey = _symbol(case, s, values["order_x"]) - (r * (c + 2 * (1 - c) * x - 3 * x**2) - y)
    predator = _symbol(case, s, values["order_y"]) - (x - m)
    return prey * predator + x * y * np.exp(-s * values["tau"] * case.delayed)


def unstable_roots(case, which, **changes):
    """Count the roots with Re s > 0 and 1e-4 < |s| < 100, by the argument principle."""
    arc = np.exp(1j * np.linspace(0, np.pi / 2, 500))
    path = np.concatenate([100 * arc, 1j * np.geomspace(100, 1e-4, 5000), 1e-4 * arc[::-1]])
    angle = np.unwrap(np.angle(determinant(case, path, which, **changes)))
    return round((angle[-1] - angle[0]) / np.pi)


def _solved(equations, guess):
    found = optimize.root(equations, guess, tol=1e-13).x
    assert np.abs(equations(found)).max() < 1e-12
    return found


def _parts(number):
    return [number.real, number.imag]


def root(case, **changes):
    """Return the characteristic root of coexistence that is near 0.1 + 0.5i."""
    return complex(
        *_solved(lambda s: _parts(determinant(case, complex(*s), **changes)), [0.1, 0.5])
    )


def hopf(case, **changes):
    """Return m and the frequency at the Hopf point. Coexistence is stable above it."""
    return _solved(lambda u: _parts(determinant(case, 1j * u[1], m=u[0], **changes)), [0.45, 0.8])


@functools.cache
def cycle(case, amplitude, points=41):
    """Return m, the period and y(state, phase) of the cycle whose x has this first harmonic.

    It solves σ(ikω)·ŷₖ = f̂ₖ for the harmonics k.
    """
    m, frequency = hopf(case)
    harmonics = np.arange(points // 2 + 1)

    def equations(unknowns):
        y, (m, frequency) = unknowns[:-2].reshape(2, points), unknowns[-2:]
        s, spectrum = 1j * frequency * harmonics, np.fft.rfft(y)
        symbols = np.array([_symbol(case, s, case.order[state]) for state in "xy"])
        past = np.fft.irfft(spectrum[0] * np.exp(-s * LAG * case.delayed), points)
        excess = np.fft.irfft(symbols * spectrum, points) - rates(y, past, PARAMS | {"m": m})
        return [*excess.ravel(), *_parts(2 * spectrum[0, 1] / points - amplitude)]

    x, y = equilibria(case, m=m)[2, :2]
    wave = amplitude * np.exp(2j * np.pi * np.arange(points) / points)
    s = 1j * frequency
    response = y * np.exp(-s * LAG * case.delayed) / _symbol(case, s, case.order["y"])
    found = _solved(equations, [*(x + wave.real), *(y + (response * wave).real), m, frequency])
    dense = 2**14
    x, y = np.fft.irfft(np.fft.rfft(found[:-2].reshape(2, points)), dense) * dense / points
    return found[-2], 2 * np.pi / found[-1], np.array([x, y, 1 - x][: len(case.states)])
