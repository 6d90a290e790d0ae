"""The tables of the collocation method. They serve every order, step, state and member.

Steps and the kernel's rates both come from the ladder 2^(level/3). So μ = rate·step depends on
the sum of two levels alone, and the tables are indexed by that sum.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._layout import record_type

# A step's stages fill one vector of the processor, so this must equal `fracx.kernels.LANES`.
STAGES = 8
RUNG = math.log(2) / 3
"""The ladder's spacing. The kernel's relative error, exp(−π²/RUNG), is below round-off."""
LOWEST, HIGHEST = -3000, 200
"""The levels of μ in the tables. From HIGHEST on, the moments no longer change."""
REACH = 33
"""Above this level of μ, a term has decayed to round-off by a step's first node."""
RAMP_REACH = 153
"""Above order 1 a term's integral counts, which is round-off only from this level of μ on."""
LEVELS = HIGHEST - LOWEST + STAGES
# exp(−50) is 2e-22. Smaller factors are set to 0, which keeps slow subnormal numbers out of sums.
FULL_DECAY = 50.0
# Above this μ a moment is a polynomial in 1/μ: what that omits goes as exp(−μ), and its
# alternating terms fall from the first on, so they do not cancel.
LARGE_MU = 80.0
# Below this μ, the moment of degree 0 is μ to round-off and the others are round-off beside it.
_TINY_MU = 1e-18
# Terms of the Bessel series that reach round-off at LARGE_MU, where it is slowest.
_SERIES_TERMS = 70
# A step's polynomial is a guess for a step this many levels shorter or longer. Beyond twice its own
# length it is no better than a constant. Empirical.
GUIDE_DOWN, GUIDE_UP = 9, 3

RULE = record_type(
    nodes=(float, STAGES),  # c, in (0, 1]
    weights=(float, STAGES),  # of the quadrature
    top=(float, STAGES),  # turn values less the start's into the Legendre coefficient of degree 8
    barycentric=(float, STAGES),  # weights of the nodes, for interpolation through 0 and c
    to_legendre=(float, STAGES * STAGES),  # row n turns values at c into the coefficient of Pₙ
    guides=(float, (GUIDE_DOWN + 1 + GUIDE_UP) * 2 * STAGES * STAGES),  # see `_guides`
)


class Tables(NamedTuple):
    """`decay[level, i]` = exp(−μcᵢ); `ramp[level, i]` = (1 − exp(−μcᵢ))/μ, its integral;
    `loss[level]` = 1 − exp(−μ); and `moments[j, level]` = μ ∫₀¹ exp(−μ(1 − σ)) Lⱼ(σ) dσ for the
    Lagrange basis Lⱼ of the nodes c. `rule` holds the doubles of one RULE record.
    """

    rule: FloatArray
    decay: FloatArray
    ramp: FloatArray
    loss: FloatArray
    moments: FloatArray


def _guides(nodes: FloatArray, barycentric: FloatArray) -> FloatArray:
    """Return Lagrange's basis through 0 and the nodes, at the stages of the attempt that follows.

    The axes are its change of level, whether it starts at 0 or 1, the polynomial, and the stage.
    """
    ratios = 2 ** (np.arange(-GUIDE_DOWN, GUIDE_UP + 1) / 3)
    theta = np.arange(2)[:, None] + ratios[:, None, None] * nodes
    others = [(theta[..., None] - np.delete(nodes, j)).prod(axis=-1) for j in range(STAGES)]
    basis: FloatArray = barycentric[:, None] * theta[:, :, None] * np.stack(others, axis=2)
    return basis


def _rule() -> NDArray[np.void]:
    """Return the Radau IIA rule on [0, 1], and what interpolation through 0 and its nodes needs."""
    radau = legendre.Legendre([0] * (STAGES - 1) + [-1, 1])
    x = np.sort(radau.roots().real)
    x -= radau(x) / radau.deriv()(x)
    x[-1] = 1
    nodes = (x + 1) / 2
    to_legendre = np.linalg.inv(legendre.legvander(x, STAGES - 1))
    gaps = nodes[:, None] - nodes + np.eye(STAGES)
    barycentric = 1 / (nodes * gaps.prod(axis=1))
    top = barycentric / math.comb(2 * STAGES, STAGES)
    matrices = to_legendre.ravel(), _guides(nodes, barycentric).ravel()
    return np.array([(nodes, to_legendre[0], top, barycentric, *matrices)], RULE)


def _legendre_moments(mu: FloatArray) -> FloatArray:
    """Return μ ∫₀¹ exp(−μ(1 − σ)) Pₙ(2σ − 1) dσ = μ exp(−μ/2) iₙ(μ/2), a row to each degree n."""
    degree = np.arange(STAGES)[:, None]
    moments = np.zeros((STAGES, len(mu)))
    tiny, large = mu < _TINY_MU, mu > LARGE_MU
    moments[0, tiny] = mu[tiny]
    for n in range(STAGES):
        terms = [(-1) ** k * math.comb(n + k, k) * math.perm(n, k) for k in range(n + 1)]
        moments[n, large] = np.polyval(terms[::-1], 1 / mu[large])
    x = mu[~tiny & ~large] / 2
    series = np.ones((STAGES, len(x)))
    for k in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * x**2 / (2 * k * (2 * degree + 2 * k + 1))
    leading = x**degree / np.cumprod(2 * degree + 1, axis=0)
    moments[:, ~tiny & ~large] = 2 * x * np.exp(-x) * leading * series
    return moments


def _on_cache_lines(array: FloatArray) -> FloatArray:
    room = np.empty(array.size + STAGES)
    placed = room[-room.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    placed[...] = array
    return placed


@functools.cache
def tables() -> Tables:
    rule = _rule()
    octave, third = np.divmod(np.arange(LOWEST, LOWEST + LEVELS), 3)
    mu = np.ldexp(2 ** (third / 3), octave)
    with np.errstate(under="ignore"):
        exponent = mu[:, None] * rule["nodes"][0]
        decay = np.where(exponent < FULL_DECAY, np.exp(-exponent), 0)
        ramp = -np.expm1(-exponent) / mu[:, None]
        to_legendre = rule["to_legendre"].reshape(STAGES, STAGES)
        moments = np.einsum("nj,nm->jm", to_legendre, _legendre_moments(mu))
    return Tables(*map(_on_cache_lines, (rule.view(float), decay, ramp, -np.expm1(-mu), moments)))
