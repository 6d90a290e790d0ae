"""Say and draw which factors matter, and how far the trajectory spreads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fracx import drawing
from fracx.plugin import Caution, Finding, Plot, Results, Table

from .._bars import MOST_BARS, bar_panels, ranking, signed_bars
from .._panels import state_panels

_MEMBERS_READ = 64
_MOST_REMARKS = 4
# A 95% interval reaches about so many standard errors to each side.
_REACH = 2
# Indices with a larger standard error than this can't be ranked with confidence.
_ROUGH = 0.05

_COLUMNS = {"prcc": "PRCC", "sobol_first": "first Sobol", "sobol_total": "total Sobol"}


def summary(results: Results) -> Iterator[Finding]:
    if (index := _shown(results)) is None:
        return
    found, output = _ranked(results, index), results.options["output"]
    low, _, median, _, high = found["output_band"].values
    where = f"At {results.describe(index)}, over" if results.shape else "Over"
    finding = f"{where} {results.data.sizes['sample']:,} samples, {output} "
    if np.isnan(median):
        finding += "never has a value."
    else:
        finding += f"has the median {median:.4g}, and 95% lie from {low:.4g} to {high:.4g}."
    if np.isfinite((top := found.isel(factor=0))["sobol_total"].item()):
        finding += (
            f" The largest total Sobol index is that of {top['factor'].item()}, "
            f"{top['sobol_total'].item():.2f} ± {top['sobol_total_error'].item():.2g}."
        )
    yield finding
    if found["prcc"].notnull().any():
        keys = [key + twin for key in _COLUMNS for twin in ("", "_error")]
        yield Table(
            "uncertainty_indices",
            f"Influence on {output}, with standard errors",
            ["factor", *(text for title in _COLUMNS.values() for text in (title, "±"))],
            list(zip(*(found[key].values.tolist() for key in ["factor", *keys]), strict=True)),
        )
    if (worst := np.fmax(found["sobol_first_error"], found["sobol_total_error"]).max()) > _ROUGH:
        yield Caution(f"A Sobol index has a standard error of {worst.item():.2g}. Raise `samples`.")
    if results.shape:
        counts = np.concatenate(
            [s["failed_samples"].values.ravel() for s in results.slabs("failed_samples")]
        )
        if failed := np.nansum(counts):
            yield Caution(f"{failed:,.0f} samples failed, in {(counts > 0).sum():,} members.")
    for remark, count in results.counts("remark").most_common(_MOST_REMARKS):
        share = f"In {count:,} of {results.size:,} members: " if results.shape else ""
        yield Caution(share + remark)


def _shown(results: Results) -> tuple[int, ...] | None:
    indices = results.sample(_MEMBERS_READ)
    return next((i for i in indices if results.at(i)["status"].values.item() == "ok"), None)


def _ranked(results: Results, index: tuple[int, ...]) -> xr.Dataset:
    found = results.at(index).drop_vars(["sample_location", "sample_output"]).compute()
    return found.isel(factor=ranking(found["sobol_total"].fillna(found["prcc"]).values))


def figures(results: Results) -> Iterator[Plot]:
    if (index := _shown(results)) is None:
        return
    found = _ranked(results, index).isel(factor=slice(MOST_BARS))
    note = f" The member has {results.describe(index)}." if results.shape else ""
    if failed := found["failed_samples"].item():
        count = results.data.sizes["sample"]
        note += f" {failed:,.0f} of {count:,.0f} samples failed and are left out."
    if found["prcc"].notnull().any():
        yield Plot(
            "uncertainty_indices",
            f"The influence of each factor on {results.options['output']}: partial rank "
            f"correlations and Sobol indices, with {_REACH} standard errors to each side.{note}",
            _indices(found),
        )
    if found["band"].notnull().any():
        yield Plot(
            "uncertainty_bands",
            f"The median of each state, and the central 50% and 95% of the samples.{note}",
            _bands(results, found["band"]),
        )


def _indices(found: xr.Dataset) -> Any:
    figure, (left, right) = bar_panels(found["factor"].values.tolist(), 2)
    signed_bars(left, found["prcc"].values, _REACH * found["prcc_error"].values)
    left.set(xlim=(-1.05, 1.05), xlabel="PRCC")
    rows = np.arange(found.sizes["factor"])
    for key, label, shift, colour in (
        ("sobol_first", "first index", -0.19, drawing.COLOURS[2]),
        ("sobol_total", "total index", 0.19, "0.65"),
    ):
        errors = {"xerr": _REACH * found[f"{key}_error"].values, "error_kw": {"linewidth": 0.8}}
        right.barh(rows + shift, found[key].values, 0.38, color=colour, label=label, **errors)
    right.set_xlabel("Sobol index")
    drawing.legend(figure)
    return figure


def _bands(results: Results, band: xr.DataArray) -> Any:
    figure, panels = state_panels(results, "t")
    times, colour = band["time"].values, drawing.COLOURS[0]
    for axes, state in zip(panels, results.states, strict=False):
        lowest, low, median, high, highest = band.sel(state=state).values
        axes.plot(times, median, color=colour, label="median")
        for ends, alpha, label in (((low, high), 0.35, "50%"), ((lowest, highest), 0.15, "95%")):
            axes.fill_between(times, *ends, color=colour, alpha=alpha, linewidth=0, label=label)
    drawing.legend(figure)
    return figure
