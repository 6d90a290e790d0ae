"""Fit params, initial values and orders to data, and say whether a fractional order is needed.

`_data` matches a table, which the package `_tables` reads, to the model. The modules that fit it
are `_noise`, `_problem`, `_descent`, `_search`, `_uncertainty`, `_bands`, `_profile` and
`_estimate`.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import fracx
from fracx import InputError
from fracx.plugin import (
    Experiment,
    Finding,
    FloatArray,
    Member,
    Plot,
    Result,
    Results,
    Variable,
    handles,
    option,
)

if TYPE_CHECKING:
    from ._data import Observations

End = float | str | None

_FREE = ("free",)
_DATA = ("observation", "series")
_CURVE = ("curve_time", "series")
_PROFILE = ("free", "profile_node")

# The fitted curves get a few intervals to each time in the data: enough in all to look smooth in a
# figure, and not so many that a sweep's store grows large.
_CURVE_INTERVALS_PER_TIME = 4
_FEWEST_CURVE_INTERVALS, _MOST_CURVE_INTERVALS = 200, 2000


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Fit(fracx.Analysis):
    """Fit params, initial values and orders to data; say whether a fractional order is needed.

    References
    ----------
    .. [1] Bates, D. M. and Watts, D. G. (1988). Nonlinear Regression Analysis and Its
       Applications. Wiley, New York.
    .. [2] Branch, M. A., Coleman, T. F. and Li, Y. (1999). A subspace, interior, and conjugate
       gradient method for large-scale bound-constrained minimization problems. SIAM Journal on
       Scientific Computing 21, 1-23.
    """

    data: Any = option(help="A CSV, TSV or xlsx file, a DataFrame or a Dataset")
    free: tuple[str, ...] = option(help="What to fit: params, initial_STATE, order, order_STATE")
    columns: Mapping[str, str | None] | None = option(
        None, help="The column of t, a state or a formula, as in {t:Year,x:Hare}; else by name"
    )
    scale: Literal["linear", "log"] = option("linear", help="Fit the values or their logarithms")
    bounds: Mapping[str, tuple[End, End]] | None = option(
        None, help="[low, high] for free names, as in {a:[0,inf]}"
    )
    starts: int = option(32, help="How many starting points the search tries")
    seed: int = option(0, help="The seed of the starting points")
    noise: Literal["normal", "poisson", "negative_binomial"] = option(
        "normal", help="How the data scatter about the model"
    )
    sigma: float | str | Mapping[str, float | str] | None = option(
        None, help="Known errors: a number or a column, or one to each series as in {x:2,y:SD}"
    )
    increments: bool | tuple[str, ...] = option(
        False, help="The series whose data are their rise since the time before; true for all"
    )

    name = "fit"
    before_solver = True
    typical_sizes = {"observation": 50, "curve_time": 401, "profile_node": 24}
    variables = {
        "estimate": Variable("fitted value", _FREE),
        "stderr": Variable("standard error", _FREE),
        "low": Variable("lower end of the 95% interval", _FREE),
        "high": Variable("upper end of the 95% interval", _FREE),
        "start": Variable("starting value", _FREE),
        "bound": Variable("bound on which the estimate ends", _FREE, str),
        "identifiability": Variable("how well the data determine it", _FREE, str),
        "confounded": Variable("names that the data can't tell it from", _FREE, str),
        "rival": Variable("value at a distant minimum that fits about as well", _FREE),
        "rss": Variable("residual sum of squares"),
        "log_likelihood": Variable("logarithm of the greatest likelihood"),
        "count_dispersion": Variable("k in the counts' variance, mean + mean²/k", ("series",)),
        "aic": Variable("Akaike's information criterion"),
        "converged": Variable("whether the best descent came to rest", dtype=bool),
        "hits": Variable("number of descents that reached the least sum of squares", dtype=int),
        "solver_error": Variable("root mean square of the solver's error in the residuals"),
        "estimate_integer": Variable("fitted value at order 1", _FREE),
        "rss_integer": Variable("residual sum of squares at order 1"),
        "aic_integer": Variable("Akaike's information criterion at order 1"),
        "fractional": Variable("whether the data support a fractional order", dtype=str),
        "profile_order": Variable("order held in the profile", _PROFILE),
        "profile_rss": Variable("least sum of squares with the order held", _PROFILE),
        "profile_limit": Variable("sum of squares at the ends of an order's 95% interval"),
        "observation_time": Variable("time since the first observation", ("observation",)),
        "observed": Variable("data", _DATA),
        "fitted": Variable("fitted model at the data's times", _DATA),
        "scaled_residual": Variable("data less model, on the scale of the noise", _DATA),
        "curve": Variable("fitted model", _CURVE),
        "band": Variable("95% confidence band of the fitted model", ("quantile", *_CURVE)),
        "curve_integer": Variable("fitted model at order 1", _CURVE),
    }

    def __post_init__(self) -> None:
        for name, least in (("starts", 1), ("seed", 0)):
            if (value := getattr(self, name)) < least:
                raise InputError(f"analysis.fit.{name}: {value} will not do. Give {least} or more.")
        if self.noise != "normal" and (self.scale == "log" or self.sigma is not None):
            raise InputError(
                f"analysis.fit.{'scale' if self.scale == 'log' else 'sigma'}: with noise="
                f"{self.noise} the errors follow from the counts. Leave this option out."
            )

    def prepare(self, experiment: Experiment) -> "Fit":
        from ._checks import check_data, check_fit, read_increments, read_sigma
        from ._data import read_data
        from ._unknowns import read_bounds, read_free

        model = experiment.model
        free = read_free(self.free, experiment)
        bounds = read_bounds(self.bounds or {}, free, experiment.member())
        logarithmic, counts = self.scale == "log", self.noise != "normal"
        sigmas = self.sigma.values() if isinstance(self.sigma, Mapping) else [self.sigma]
        errors = [name for name in sigmas if isinstance(name, str)]
        data, columns = read_data(self.data, self.columns or {}, model, logarithmic, counts, errors)
        ready = dataclasses.replace(
            self,
            data=data,
            free=free,
            columns=columns,
            bounds=bounds,
            sigma=read_sigma(self.sigma, columns),
            increments=read_increments(self.increments, columns),
        )
        check_data(observations := ready._observations())
        check_fit(experiment, observations, free, bounds, logarithmic)
        return ready

    def _observations(self) -> "Observations":
        from ._data import Observations

        return Observations.of(self.data, self.columns or {}, self.sigma, self.increments)

    def coords(self, experiment: Experiment) -> Mapping[str, Sequence[Any]]:
        data = self._observations()
        return {
            "free": self.free,
            "series": data.series,
            "observation": range(len(data.times)),
            "curve_time": _curve_times(data.times).tolist(),
            "quantile": (0.025, 0.5, 0.975),
        }

    def analyse(self, member: Member) -> Result:
        from ._estimate import estimate
        from ._problem import Problem

        data = self._observations()
        problem = Problem(
            member, data, self.free, self.bounds or {}, self.noise, self.scale == "log"
        )
        found = estimate(problem, self.starts, self.seed, _curve_times(data.times))
        return {**found, "_free": self.free}

    @classmethod
    def adjust(cls, member: Member, result: Result) -> Member:
        names = result["_free"] if "_free" in result else result["free"]
        return member.replace(dict(zip(map(str, names), result["estimate"], strict=True)))

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._summary import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._figures import figures

        return figures(results)


def _curve_times(times: FloatArray) -> FloatArray:
    """Return times at which the curves look smooth, however the data's times are spread."""
    distinct = np.unique(times)
    wanted = _CURVE_INTERVALS_PER_TIME * len(distinct)
    count = min(max(_FEWEST_CURVE_INTERVALS, wanted), _MOST_CURVE_INTERVALS)
    places = np.linspace(0, len(distinct) - 1, count + 1)
    like_data = np.interp(places, np.arange(len(distinct)), distinct)
    even = np.linspace(0, distinct[-1], count + 1)
    # Single precision merges the times of the two sets that differ only by rounding.
    return np.unique(np.float32(np.r_[like_data, even] / distinct[-1])) * distinct[-1]


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Fit]
