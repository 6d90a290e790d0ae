"""Read a stored fit, for the summary and the figures. An older run lacks some options."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fracx.plugin import FloatArray, Results


def fitted_members(results: Results, most: int) -> list[tuple[int, ...]]:
    """Return the best member, by its sum of squares, and then others spread over the grid."""
    rss = results.data["rss"].values
    done = np.flatnonzero(np.isfinite(rss))
    if not len(done):
        return []
    spread = done[np.linspace(0, len(done) - 1, min(most, len(done))).round().astype(int)]
    chosen = list(dict.fromkeys([np.nanargmin(rss), *spread]))[:most]
    return [tuple(map(int, np.unravel_index(number, results.shape))) for number in chosen]


def order_names(results: Results) -> list[str]:
    orders = ["order", *(f"order_{state}" for state in results.states)]
    return [name for name in results.options["free"] if name in orders]


def residuals(results: Results, fit: xr.Dataset) -> FloatArray:
    """Return data less model, on the scale of the noise."""
    if "scaled_residual" in fit:
        return fit["scaled_residual"].values
    observed, fitted = fit["observed"].values, fit["fitted"].values
    with np.errstate(all="ignore"):
        return np.log(observed / fitted) if results.options["scale"] == "log" else observed - fitted


def noise_kind(results: Results) -> str:
    """Return the option `noise`, or `weighted` for normal noise with a given `sigma`."""
    return "weighted" if results.options.get("sigma") else results.options.get("noise", "normal")


def misfit_names(results: Results) -> tuple[str, str]:
    """Return what `rss` is called under the fit's noise: briefly, and in full."""
    names = {"normal": ("RSS", "residual sum of squares"), "weighted": ("χ²", "χ²")}
    return names.get(noise_kind(results), ("deviance", "deviance"))


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
