"""How data scatter about the model. Each kind of noise makes its likelihood a sum of squares.

For counts the squares are those of deviance residuals (McCullagh and Nelder 1989, 2.4.3). So one
least-squares search serves all kinds. Arrays have an entry to each observed value.
"""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import betaln, chdtri, fdtri, gammaln, ndtri, stdtrit, xlogy

from fracx.plugin import FloatArray

from ._data import Observations

# The confidence level of the intervals and of the test of the order.
LEVEL = 0.95
# Residuals contradict a stated noise if chance gives ones as large, or as small, this seldom.
_CHANCE_OF_SCATTER = 0.01
# Pearson's statistic is near χ² only where a count's mean is at least about this.
LEAST_MEAN_TESTED = 1.0

# A mean below this is raised to it, so that a count above 0 is very unlikely and not impossible.
LEAST_MEAN = 1e-12
# A mean that is negative by more than this share of the largest count is no error of the solver.
_NEGATIVE_MEAN = 1e-6
# The range in which a dispersion is sought: from counts that are nearly all 0, to a variance within
# 1% of Poisson's at a mean of a million. Its logarithm is found to the given tolerance.
_DISPERSIONS, _DISPERSION_TOLERANCE = (1e-3, 1e8), 1e-6
# What the log-gamma functions lose at a large dispersion. A smaller gain over Poisson's is none.
_MISFIT_ROUND_OFF = 1e-6
# Until it is estimated: an error of about 30%, as is usual in surveillance data.
_FIRST_DISPERSION = 10.0
# Stands for an infinite dispersion in the deviance, which is then Poisson's to round-off.
_HUGE_DISPERSION = 1e100


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass(frozen=True)
class Noise:
    """Normal errors of one unknown size, in the values or their logarithms. Others subclass it.

    The *misfit* is the sum of squared `residuals` plus `offset`. A fit has the least misfit.
    """

    observed: FloatArray
    logarithmic: bool = False

    has_dispersion: ClassVar[bool] = False
    """Whether `tuned` estimates something that changes the residuals."""

    def residuals(self, modelled: FloatArray) -> FloatArray:
        """Return model less data. `modelled` may have a row to each trial."""
        return np.log(modelled / self.observed) if self.logarithmic else modelled - self.observed

    @property
    def magnitude(self) -> float:
        """The size of a residual that is as large as the data."""
        return 1.0 if self.logarithmic else rms(self.observed) or 1.0

    @property
    def offset(self) -> float:
        return 0.0

    def tuned(self, modelled: FloatArray) -> "Noise":
        """Return the noise with the dispersion that is likeliest for these curves."""
        return self

    def as_normal(self, modelled: FloatArray) -> "Noise":
        """Return normal noise with the same Fisher information near these curves."""
        return self

    def log_likelihood(self, misfit: float) -> float:
        size = len(self.observed)
        return self._change_of_scale() - size / 2 * float(np.log(2 * np.pi * misfit / size) + 1)

    def _change_of_scale(self) -> float:
        """Return what turns the log density of the logarithms into that of the values."""
        return -float(np.log(self.observed).sum()) if self.logarithmic else 0.0

    def aic(self, misfit: float, unknowns: int) -> float:
        """Return Akaike's (1974) criterion, less the terms that all fits of these data share."""
        return float(len(self.observed) * np.log(misfit / len(self.observed)) + 2 * unknowns)

    def variance(self, misfit: float, spare: int) -> float:
        """Return a residual's variance. `spare` is the number of values less that of unknowns."""
        return misfit / spare

    def quantile(self, spare: int) -> float:
        """Return how many standard errors an interval reaches to either side."""
        return float(stdtrit(spare, (1 + LEVEL) / 2))

    def significant_rise(self, misfit: float, spare: int, held: int = 1) -> float:
        """Return the rise in misfit that rejects the values at which some unknowns are held."""
        return float(held * self.variance(misfit, spare) * fdtri(held, spare, LEVEL))

    def excess(self, modelled: FloatArray, unknowns: int) -> float:
        """Return by what factor the residuals' variance clearly departs from the assumed one."""
        return 1.0


@dataclass(frozen=True)
class _OfKnownSize(Noise):
    """Noise whose misfit is −2·log L up to a constant, so that tests are likelihood-ratio tests."""

    def aic(self, misfit: float, unknowns: int) -> float:
        return 2 * unknowns - 2 * self.log_likelihood(misfit)

    def variance(self, misfit: float, spare: int) -> float:
        return 1.0

    def quantile(self, spare: int) -> float:
        return float(ndtri((1 + LEVEL) / 2))

    def significant_rise(self, misfit: float, spare: int, held: int = 1) -> float:
        return float(chdtri(held, 1 - LEVEL))


@dataclass(frozen=True, kw_only=True)
class Weighted(_OfKnownSize):
    """Normal errors with the standard deviations `sigma`."""

    sigma: FloatArray

    def residuals(self, modelled: FloatArray) -> FloatArray:
        return super().residuals(modelled) / self.sigma

    @property
    def magnitude(self) -> float:
        return rms((1 if self.logarithmic else self.observed) / self.sigma) or 1.0

    def log_likelihood(self, misfit: float) -> float:
        constant = float(np.log(np.sqrt(2 * np.pi) * self.sigma).sum())
        return self._change_of_scale() - constant - misfit / 2

    def excess(self, modelled: FloatArray, unknowns: int) -> float:
        return scatter(self.residuals(modelled), unknowns)


@dataclass(frozen=True, kw_only=True)
class Poisson(_OfKnownSize):
    """Counts with the mean μ and the variance μ + μ²/dispersion, where the dispersion is infinite.

    The misfit is 2·(log L₀ − log L), with L₀ that of Poisson means equal to the counts.
    """

    dispersion: FloatArray

    def residuals(self, modelled: FloatArray) -> FloatArray:
        mean = np.maximum(modelled, LEAST_MEAN)
        deviance = np.maximum(_deviance(self.observed, mean, self.dispersion), 0)
        possible = modelled >= -_NEGATIVE_MEAN * max(self.observed.max(), 1)
        return np.where(possible, np.sign(mean - self.observed) * np.sqrt(deviance), np.nan)

    def _deviation(self, modelled: FloatArray) -> FloatArray:
        mean = np.maximum(modelled, LEAST_MEAN)
        return np.sqrt(mean + mean**2 / self.dispersion)

    @property
    def magnitude(self) -> float:
        return max(rms(self.observed / self._deviation(self.observed)), 1.0)

    def as_normal(self, modelled: FloatArray) -> Noise:
        return Weighted(self.observed, sigma=self._deviation(modelled))

    def log_likelihood(self, misfit: float) -> float:
        return float(_saturated(self.observed).sum() - misfit / 2)

    def excess(self, modelled: FloatArray, unknowns: int) -> float:
        pearson = self.as_normal(modelled).residuals(modelled)
        return scatter(pearson[modelled >= LEAST_MEAN_TESTED], unknowns)


@dataclass(frozen=True, kw_only=True)
class NegativeBinomial(Poisson):
    """Counts with a dispersion to each series, which is estimated along with the model.

    Its estimate is as uncertain as that of a normal variance. So errors and tests get the same
    corrections for few values as those of normal noise, which vanish for many.
    """

    series: NDArray[np.intp]

    has_dispersion = True

    @property
    def offset(self) -> float:
        finite = np.isfinite(self.dispersion)
        return _offset(self.observed[finite], self.dispersion[finite])

    def tuned(self, modelled: FloatArray) -> Noise:
        dispersion, mean = self.dispersion.copy(), np.maximum(modelled, LEAST_MEAN)
        for series in np.unique(self.series):
            own = self.series == series
            dispersion[own] = _likeliest_dispersion(self.observed[own], mean[own])
        return dataclasses.replace(self, dispersion=dispersion)

    def aic(self, misfit: float, unknowns: int) -> float:
        return super().aic(misfit, unknowns + len(np.unique(self.series)))

    def variance(self, misfit: float, spare: int) -> float:
        return len(self.observed) / spare

    def quantile(self, spare: int) -> float:
        return Noise.quantile(self, spare)

    def significant_rise(self, misfit: float, spare: int, held: int = 1) -> float:
        return float(len(self.observed) * np.log1p(held * fdtri(held, spare, LEVEL) / spare))

    def excess(self, modelled: FloatArray, unknowns: int) -> float:
        return 1.0


def noise_of(kind: str, logarithmic: bool, data: Observations) -> Noise:
    """Return the noise that the options name, for the data's values row by row."""
    present = np.isfinite(data.values)
    observed, ones = data.values[present], np.ones(data.size)
    if kind == "poisson":
        return Poisson(observed, dispersion=np.inf * ones)
    if kind == "negative_binomial":
        series = np.nonzero(present)[1]
        return NegativeBinomial(observed, dispersion=_FIRST_DISPERSION * ones, series=series)
    if data.sigma is None:
        return Noise(observed, logarithmic)
    return Weighted(observed, logarithmic, sigma=data.sigma[present])


def scatter(residuals: FloatArray, unknowns: int) -> float:
    """Return χ² per degree of freedom of standardised residuals; 1 if chance explains it."""
    spare, total = len(residuals) - unknowns, float(np.sum(residuals**2))
    if spare < 1:
        return 1.0
    low, high = chdtri(spare, [1 - _CHANCE_OF_SCATTER, _CHANCE_OF_SCATTER])
    return 1.0 if low <= total <= high else total / spare


def _deviance(count: FloatArray, mean: FloatArray, dispersion: FloatArray | float) -> FloatArray:
    """Return 2·[(y + k)·ln((μ + k)/(y + k)) − y·ln(μ/y)], without cancellation near μ = y."""
    gap, total = mean - count, count + np.minimum(dispersion, _HUGE_DISPERSION)
    divisor = np.maximum(count, 1)
    with np.errstate(all="ignore"):
        log_ratio = np.where(2 * mean > divisor, np.log1p(gap / divisor), np.log(mean / divisor))
    return 2 * (total * np.log1p(gap / total) - count * log_ratio)


def _saturated(count: FloatArray) -> FloatArray:
    """Return the log probability of each count under a Poisson mean equal to it."""
    return xlogy(count, count) - count - gammaln(count + 1)


def _offset(count: FloatArray, k: FloatArray | float) -> float:
    """Return the misfit at means equal to the counts, where the deviance is 0."""
    ways = -betaln(count + 1, k) - np.log(count + k)
    own = ways - k * np.log1p(count / k) + xlogy(count, count / (count + k))
    return float(2 * np.sum(_saturated(count) - own))


def _likeliest_dispersion(count: FloatArray, mean: FloatArray) -> float:
    def misfit(log_k: float) -> float:
        return float(_deviance(count, mean, np.exp(log_k)).sum()) + _offset(count, np.exp(log_k))

    options = {"xatol": _DISPERSION_TOLERANCE}
    found = minimize_scalar(misfit, bounds=np.log(_DISPERSIONS), options=options)
    gain = _deviance(count, mean, np.inf).sum() - found.fun
    return float(np.exp(found.x)) if gain > _MISFIT_ROUND_OFF else np.inf
