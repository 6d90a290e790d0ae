"""`run[group].name` must give the stored variable, and not an attribute of xarray's own."""

import pytest
import xarray as xr
from theorem_helpers import model_of

import fracx
from fracx._contracts.registry import installed
from fracx._contracts.solution import Trajectory
from fracx._store.schema import EVERY_GROUP


def test_no_stored_name_is_shadowed():
    groups = {name: entry.plugin for name, entry in installed("analysis").items()}
    shadowed = set()
    for group, kind in {**groups, "solution": Trajectory}.items():
        variables = {**kind.variables, **EVERY_GROUP}
        # Xarray itself calls a dimension of quantiles after its method, so that one is allowed.
        dims = {dim for variable in variables.values() for dim in variable.dims} - {"quantile"}
        names = {group, *variables, *dims}
        shadowed |= {(group, n) for n in names if hasattr(xr.DataTree, n) or hasattr(xr.Dataset, n)}
    assert shadowed == {("lyapunov", "level")}


def test_the_sublevel_reads_as_an_attribute():
    model = model_of({"x": "4*x^3 - x"}, "real")
    found = fracx.run(model, order=0.9, solver=None, analyses=["lyapunov"])["lyapunov"]
    assert found.sublevel.item() == found["level"].item() == pytest.approx(1 / 4, rel=0.05)
