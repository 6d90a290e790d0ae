"""One validated experiment: a model, a solver, analyses and a grid."""

import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx._arrays import FloatArray
from fracx._compile.field import Compiled
from fracx._compile.function import compile_function
from fracx._contracts import gate, getters, registry, selection
from fracx._contracts.analysis import Analysis
from fracx._contracts.config import model_of, plugin_config
from fracx._contracts.derivative import Derivative, check_order
from fracx._contracts.features import Problem
from fracx._contracts.fields import options_of
from fracx._contracts.getters import shared_plugin
from fracx._contracts.lags import check_grid_lags
from fracx._contracts.member import Member
from fracx._contracts.options import coerce, plain
from fracx._contracts.setting import Setting
from fracx._contracts.solution import Outcome, Trajectory
from fracx._contracts.solver import Solver
from fracx._contracts.start import check_start
from fracx._errors import InputError
from fracx._grid.grid import Grid, columns, write_values
from fracx._grid.times import DEFAULT_SAMPLES, DEFAULT_T_END, Times
from fracx._model.model import Model

_ALWAYS_TAKEN = (
    *("solution", "trajectory", "t_stop", "status", "message", "time", "state", "run"),
    *("indexers", "method", "tolerance", "drop", "self"),
)
# An analysis derives a few models from the run's. This caps one that derives ever more.
_MOST_VARIANTS = 64
_prepare_lock = threading.RLock()
# What depends on a model alone is kept while the model lives.
_formulas: weakref.WeakKeyDictionary[Model, Compiled] = weakref.WeakKeyDictionary()
_mappings: weakref.WeakKeyDictionary[Model, dict[str, Any]] = weakref.WeakKeyDictionary()


class Experiment:
    """What a run computes. A plugin reads it to check its options; it never builds one.

    Attributes
    ----------
    model : Model
    derivative : Derivative
    solver : Solver or None
        None under `solver=none`.
    analyses : tuple of Analysis

    Examples
    --------
    >>> import fracx
    >>> class Nosy(fracx.Analysis):
    ...     name = "nosy"
    ...     def prepare(self, experiment):
    ...         print(experiment.swept, experiment.values("order"))
    ...         return self
    ...     def analyse(self, member):
    ...         return {}
    >>> run = fracx.run("sir", order=[0.8, 0.9], solver=None, analyses=Nosy())
    {'order': 'order'} [0.8 0.9]
    """

    model: Model
    derivative: Derivative
    solver: Solver | None
    analyses: tuple[Analysis, ...]

    def __init__(
        self,
        model: Any,
        *,
        order: Any,
        t_end: Any = DEFAULT_T_END,
        samples: Any = DEFAULT_SAMPLES,
        t_eval: Any = None,
        params: Any = None,
        initial: Any = None,
        derivative: Any = registry.DEFAULT_DERIVATIVE,
        solver: Any = registry.DEFAULT_SOLVER,
        analyses: Any = (),
        keep_solution: Any = True,
    ) -> None:
        self.model = getters.get_model(model)
        self.derivative = shared_plugin("derivative", derivative)
        self.solver = None if solver in (None, "none") else shared_plugin("solver", solver)
        self.analyses, self._optional, self._left_out = selection.select(analyses)
        self._keep_solution: bool = keep_solution is True or coerce(
            keep_solution, bool, "keep_solution"
        )
        self._times = Times(t_end, samples, t_eval)
        self._grid = Grid(self.model, order, params, initial, _taken_names(self.analyses))
        self._unlisted: dict[str, Analysis] = {}
        self._variants: dict[Model, Experiment] = {}
        ends = self._grid.order_ends()
        for place, pair in ends.items():
            for end in set(pair):
                check_order(self.derivative, end, place)
        orders = {end for pair in ends.values() for end in pair}
        self._problem = Problem(self.model, self.derivative, orders)

    @property
    def times(self) -> FloatArray:
        """The output times."""
        return self._times.values

    @property
    def swept(self) -> dict[str, str]:
        """Each sweep dimension, with the name, as `Member.value` takes it, of what it varies."""
        return {dim: axis.name for dim, axis in self._grid.axes.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each sweep dimension; () for a single member."""
        return self._grid.shape

    def values(self, name: str) -> FloatArray:
        """Return the values that a name takes in the grid. For `order`, those of all states."""
        wanted = columns(self.model, name)
        found = [
            np.array([values]) if isinstance(values, float) else self._axis(other)
            for other, values in self._grid.given.items()
            if (place := columns(self.model, other)).start < wanted.stop
            and wanted.start < place.stop
        ]
        return np.concatenate(found)

    def _axis(self, name: str) -> FloatArray:
        return next(axis.values for axis in self._grid.axes.values() if axis.name == name)

    def member(self, index: Sequence[int] = ()) -> Member:
        """Return the member at a place in the grid; by default, the first."""
        return self._members([tuple(index) or (0,) * len(self.shape)])[0]

    def _members(
        self,
        indices: Sequence[tuple[int, ...]],
        cancel: NDArray[np.int64] | None = None,
        workers: int = 1,
    ) -> list[Member]:
        setting = self._setting(self.times, cancel, workers)
        rows = self._grid.rows(indices)
        return [Member(setting, row, index) for row, index in zip(rows, indices, strict=True)]

    def _setting(
        self, times: FloatArray, cancel: NDArray[np.int64] | None = None, workers: int = 1
    ) -> Setting:
        cancel = np.zeros(2, np.int64) if cancel is None else cancel
        problem = self.model, self.derivative, self._compiled
        slope = tuple(self.model.slope.get(state, 0.0) for state in self.model.states)
        lookups = self._analysis, self._for_model
        return Setting(*problem, times, self.solver, *lookups, cancel, slope, workers)

    def _for_model(self, model: Model) -> Setting:
        """Return the setting of a member that an analysis has given another model."""
        with _prepare_lock:
            if model not in self._variants:
                if len(self._variants) >= _MOST_VARIANTS:
                    del self._variants[next(iter(self._variants))]
                keys = {"derivative": self.derivative, "solver": self.solver}
                order = min(self._problem.orders)
                self._variants[model] = Experiment(model, order=order, t_eval=self.times, **keys)
            variant = self._variants[model]
        return variant._setting(self.times)

    @cached_property
    def _compiled(self) -> Compiled:
        if self.model.function:
            return compile_function(self.model)
        if (compiled := _formulas.get(self.model)) is None:
            from fracx._compile.formulas import compile_formulas

            compiled = _formulas[self.model] = compile_formulas(self.model)
        return compiled

    def _analysis(self, name: str) -> Analysis:
        """Return the run's analysis of that name, or else one with its default options."""
        for analysis in self.analyses:
            if analysis.name == name:
                return analysis
        with _prepare_lock:
            if name not in self._unlisted:
                analysis = getters.get_analysis(name)
                gate.admit(analysis, self._problem)
                self._unlisted[name] = analysis.prepare(self)
            return self._unlisted[name]

    @property
    def _groups(self) -> tuple[Analysis, ...]:
        """What makes each stored group, in the order in which they run."""
        solution = (Trajectory if self._keep_solution else Outcome)()
        return (
            *(analysis for analysis in self.analyses if analysis.before_solver),
            *([solution] if self.solver else []),
            *(analysis for analysis in self.analyses if not analysis.before_solver),
        )

    def _prepare(self) -> None:
        """Make the checks that need the plugins or the compiled model. Call it once."""
        self._for_each_analysis(self._admitted)
        self._check_problem()
        if self.solver:
            self._check_start()
        self._for_each_analysis(lambda analysis: analysis.prepare(self))
        if not self._groups:
            raise InputError("solver=none with analysis=[] computes nothing. Choose one of them.")

    def _for_each_analysis(self, check: Callable[[Analysis], Analysis]) -> None:
        """Replace each by what `check` returns. If it refuses one that `all` chose, drop that."""
        kept = []
        for analysis in self.analyses:
            try:
                kept.append(check(analysis))
            except InputError as refusal:
                if analysis.name not in self._optional:
                    raise
                self._left_out[analysis.name] = selection.reason(analysis.name, refusal)
        self.analyses = tuple(kept)

    def _admitted(self, analysis: Analysis) -> Analysis:
        gate.admit(analysis, self._problem)
        if analysis.needs_solution and not self.solver:
            raise InputError(
                f"analysis.{analysis.name}: it needs a solution, and solver is none. "
                "Leave out solver=none."
            )
        return analysis

    def _check_problem(self) -> None:
        if self.model.delays:
            check_grid_lags(self._grid, self._compiled)
        if self.solver:
            gate.admit(self.solver, self._problem)
            self.solver.check(self)

    def _check_start(self) -> None:
        check_start(self._grid, self._compiled)

    def _config(self) -> dict[str, Any]:
        """Return the experiment as plain data, which `_from_config` reads. Parts are shared."""
        if (mapping := _mappings.get(self.model)) is None:
            mapping = _mappings[self.model] = self.model._to_mapping()
        given = self._grid.given
        if self._grid.axes:
            given = {name: write_values(values) for name, values in given.items()}
        states, model = self.model.states, dict(mapping)
        model["params"] = {name: given[name] for name in self.model.params}
        model["initial"] = {state: given[f"initial_{state}"] for state in states}
        if self.model.function:
            model["function"] = getattr(self.model.function, "__name__", self.model.name)
        return {
            "model": model,
            "order": given.get("order") or {state: given[f"order_{state}"] for state in states},
            **self._times.config(),
            "derivative": plugin_config(self.derivative),
            "solver": self.solver and plugin_config(self.solver),
            "analysis": {analysis.name: plain(options_of(analysis)) for analysis in self.analyses},
            "keep_solution": self._keep_solution,
        }

    @classmethod
    def _from_config(cls, config: Mapping[str, Any]) -> "Experiment":
        """Return the experiment, not yet prepared. Its plugins must be installed."""
        keys = {key: value for key, value in config.items() if key != "analysis"}
        for kind, get in (("derivative", getters.get_derivative), ("solver", getters.get_solver)):
            if options := dict(keys.get(kind) or {}):
                keys[kind] = get(options.pop("name"), **options)
        listed = config["analysis"].items()
        keys["analyses"] = [getters.get_analysis(name, **options) for name, options in listed]
        keys.update({part: config["model"].get(part) for part in ("params", "initial")})
        return cls(**{**keys, "model": model_of(config)})

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_compiled"}
        return {**kept, "_variants": {}}


def _taken_names(analyses: Sequence[Analysis]) -> list[str]:
    """Return the names that a sweep dimension cannot have."""
    taken = list(_ALWAYS_TAKEN)
    for analysis in analyses:
        taken += [analysis.name, *analysis.variables]
        taken += [dim for variable in analysis.variables.values() for dim in variable.dims]
    return taken
