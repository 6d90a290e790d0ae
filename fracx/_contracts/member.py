"""One point of a grid, and several that are computed together."""

import dataclasses
import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracx._arrays import FloatArray
from fracx._compile.field import Field
from fracx._compile.function import passing_on_errors
from fracx._contracts import gate, getters, registry
from fracx._contracts.analysis import Analysis, Result
from fracx._contracts.derivative import Derivative, IntegralForm, check_order
from fracx._contracts.features import Problem
from fracx._contracts.lags import check_lags
from fracx._contracts.setting import Setting
from fracx._contracts.solver import Solution, Solver, settled
from fracx._grid.grid import columns
from fracx._model.model import Model


class Member:
    """One point of a grid: a model with a value for every param, order and initial state.

    Arrays follow `model.states`. Treat them as read-only.

    Examples
    --------
    >>> import fracx
    >>> decay = fracx.Model({"y": "-k*y"}, {"k": 2}, {"y": 1})
    >>> member = Results(fracx.run(decay, order=1, t_end=1), "solution").member()
    >>> member.rhs([3]), member.jacobian([3])
    (array([-6.]), array([[-2.]]))
    >>> member.replace({"k": 1}).solution.trajectory[-1].round(4)
    array([0.3679])
    """

    index: tuple[int, ...] | None
    """Its place in the grid; None for a member made by `replace`."""

    def __init__(self, setting: Setting, row: FloatArray, index: tuple[int, ...] | None) -> None:
        self._setting = setting
        self._row = row
        self._solution: Solution | None = None
        self._results: dict[str, Result] = {}
        self.index = index

    @property
    def model(self) -> Model:
        return self._setting.model

    @property
    def derivative(self) -> Derivative:
        return self._setting.derivative

    @cached_property
    def form(self) -> IntegralForm:
        """The derivative's integral form. Each field has a value to each state."""
        return self._setting.form(self.order)

    @property
    def times(self) -> FloatArray:
        """The output times, increasing."""
        return self._setting.times

    @property
    def solver(self) -> Solver:
        """The run's solver; the default one under `solver=none`."""
        return self._setting.solver or getters.get_solver(registry.DEFAULT_SOLVER)

    @property
    def workers(self) -> int:
        """How many threads an analysis of this member may use for itself."""
        return self._setting.workers

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.model.params, self._row.tolist(), strict=False))

    @property
    def order(self) -> FloatArray:
        return self._row[columns(self.model, "order")]

    @property
    def initial(self) -> FloatArray:
        return self._row[-len(self.model.states) :]

    @property
    def slope(self) -> FloatArray:
        """y′(0), from the model's `slope`. It is 0 for a state whose order is too low to use it."""
        return np.where(self.form.power > 1, self._setting.slope, 0.0)

    @cached_property
    def _constants(self) -> FloatArray:
        return self._setting.compiled.constants(self._row[None])[0]

    @property
    def lags(self) -> FloatArray:
        """The lag of each of `model.delays`."""
        return self._constants[: len(self.model.delays)].copy()

    def history(self, t: ArrayLike) -> FloatArray:
        """Return the states at times t ≤ 0. At 0 it is the history's end, not the initial value.

        Parameters
        ----------
        t : array_like
            One time or many.

        Returns
        -------
        ndarray
            The last axis is the state. One that has no history formula has its initial value.

        Examples
        --------
        >>> import fracx
        >>> from fracx.plugin import Experiment
        >>> model = fracx.Model({"x": "-x(t - 2)"}, initial={"x": 5}, history={"x": "1 + t"})
        >>> member = Experiment(model, order=1).member()
        >>> member.history(-member.lags)
        array([[-1.]])
        """
        times = np.asarray(t, dtype=float)
        if not self.model.delays:
            return np.tile(self.initial, (*times.shape, 1))
        states = self._setting.compiled.history(times.ravel(), self._constants)
        return states.reshape(*times.shape, len(self.model.states))

    def value(self, name: str) -> float:
        """Return a param, `order_STATE` or `initial_STATE`; for `order`, the first state's."""
        return float(self._row[columns(self.model, name)][0])

    def replace(
        self,
        values: Mapping[str, float] | None = None,
        *,
        order: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        times: ArrayLike | None = None,
        solver: Solver | None = None,
        model: Model | None = None,
    ) -> "Member":
        """Return a member that differs from this one.

        Parameters
        ----------
        values : mapping, optional
            New values under the names that `value` takes.
        order, initial : array_like, optional
            One value, or one to each state.
        times : array_like, optional
            The output times.
        solver : Solver, optional
        model : Model, optional
            Another model, such as a reduced or an extended one. Params, orders, initial values and
            slopes carry over by name. New ones have that model's defaults, and the first state's
            order. The history is that model's.
        """
        if model is not None and model is not self.model:
            changes = {"order": order, "initial": initial, "times": times, "solver": solver}
            return self._of_model(model).replace(values, **changes)  # type: ignore[arg-type]
        row, setting = self._row.copy(), self._setting
        if order is not None:
            row[columns(self.model, "order")] = order
        if initial is not None:
            row[-len(self.model.states) :] = initial
        for name, value in (values or {}).items():
            row[columns(self.model, name)] = value
        if times is not None:
            times = np.array(times, dtype=float)
            if not (times[0] >= 0 and 0 < times[-1] < np.inf and (np.diff(times) > 0).all()):
                raise ValueError("times must increase, from 0 or later to a finite end above 0")
            setting = dataclasses.replace(setting, times=times)
        if solver is not None:
            setting = dataclasses.replace(setting, solver=solver)
        return Member(setting, row, None)

    def _of_model(self, model: Model) -> "Member":
        own, orders = self._setting, [self.order[0]] * len(model.states)
        row = np.array([*model.params.values(), *orders, *model.initial.values()])
        for name in model._columns.keys() & self.model._columns.keys():
            row[model._columns[name]] = self._row[self.model._columns[name]]
        kept = {key: getattr(own, key) for key in ("times", "solver", "cancel", "workers")}
        slopes = {**model.slope, **dict(zip(self.model.states, own.slope, strict=True))}
        kept["slope"] = tuple(slopes.get(state, 0.0) for state in model.states)
        return Member(dataclasses.replace(own.for_model(model), **kept), row, None)

    def check(self, place: str) -> None:
        """Raise an `InputError` that starts with `place` if an order or a lag is out of range.

        `replace` takes any value, since a search may step a little outside. Check the values that
        a user gives as options, as in `member.replace({name: value}).check(option)`.
        """
        for order in set(self.order.tolist()):
            check_order(self.derivative, order, place)
        if self.model.delays:
            check_lags(self.model, self._row[None], self.lags[None], place)

    def rhs(self, y: ArrayLike, t: float = 0.0) -> FloatArray:
        """Return f(t, y), at one point or at many: the last axis of `y` is the state.

        With delays, a point holds the states and then the value of each of `model.delays`.
        """
        return self._evaluate(y, t, slopes=False)

    def jacobian(self, y: ArrayLike, t: float = 0.0) -> FloatArray:
        """Return ∂fᵢ/∂yⱼ in the last two axes: exact for formulas, else by differences.

        With delays, `y` is as for `rhs`, and the delayed values have their columns too.
        """
        return self._evaluate(y, t, slopes=True)

    def rhs_derivative(self, y: ArrayLike, *directions: ArrayLike | str, t: float = 0.0) -> Any:
        """Return the first, second or third derivative of f along as many directions.

        It is exact for formulas, else by differences. A jump has the derivative 0.

        Parameters
        ----------
        y : array_like
            One point or many, as for `rhs`.
        *directions : array_like or str
            Each is a real or complex vector like a point, which broadcasts against `y`, or the name
            of a param or an order. `order` moves all states' orders together.
        t : float
            The time.

        Returns
        -------
        ndarray
            The last axis is f's component. The directions `"k"` give ∂f/∂k, `u, v` the bilinear
            form B(u, v), and `u, "k"` ∂(Ju)/∂k.

        Examples
        --------
        >>> import fracx
        >>> from fracx.plugin import Experiment
        >>> model = fracx.Model({"x": "k*x^3"}, {"k": 5}, {"x": 1})
        >>> member = Experiment(model, order=1).member()
        >>> member.rhs_derivative([2], "k"), member.rhs_derivative([2], [1], [1j])
        (array([8.]), array([0.+60.j]))
        """
        from fracx._compile.derivatives import derivative

        if self._setting.cancel[0]:
            raise KeyboardInterrupt
        row = np.array(self._row, dtype=float)
        places = range(len(row))
        along = [places[columns(self.model, d)] if isinstance(d, str) else d for d in directions]
        with passing_on_errors():
            return derivative(self.model, self._setting.compiled, row, t, y, along)

    def _evaluate(self, y: ArrayLike, t: float, slopes: bool) -> FloatArray:
        from fracx._compile.evaluation import evaluate

        if self._setting.cancel[0]:
            raise KeyboardInterrupt
        with passing_on_errors():
            return evaluate(self._setting.compiled.field, t, y, self._constants, slopes)

    @property
    def solution(self) -> Solution:
        """The solution at `times`, computed when it is first asked for."""
        return self._solution or Block([self]).solutions[0]

    def result(self, analysis: str | Analysis) -> Result:
        """Return another analysis's result for this member, computed when first asked for.

        A name means that analysis with the run's options, or else with its defaults.
        """
        if not isinstance(analysis, str):
            return Block([self])._analysed_by(analysis)[0]
        if analysis not in self._results:
            self._results[analysis] = self.result(self._setting.analysis(analysis))
        return self._results[analysis]


class Block(Sequence[Member]):
    """Members that share a model, output times and a solver. Each array has a row to a member.

    Parameters
    ----------
    members : sequence of Member

    Examples
    --------
    >>> import fracx
    >>> decay = fracx.Model({"y": "-k*y"}, {"k": 2}, {"y": 1})
    >>> member = Results(fracx.run(decay, order=1, t_end=1), "solution").member()
    >>> block = Block([member.replace({"k": k}) for k in (0, 1)])
    >>> [solution.trajectory[-1].round(4) for solution in block.solutions]
    [array([1.]), array([0.3679])]
    """

    model: Model
    times: FloatArray
    params: FloatArray
    order: FloatArray
    initial: FloatArray

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = list(members)
        self._setting = setting = self._members[0]._setting
        if not all(map(setting.is_like, [member._setting for member in self._members[1:]])):
            raise ValueError("the members of a block must share their model, times and solver")
        self._rows = rows = np.array([member._row for member in self._members])
        orders = columns(setting.model, "order")
        self.model = setting.model
        self.times = setting.times
        self.params = rows[:, : orders.start].copy()
        self.order = rows[:, orders].copy()
        self.initial = rows[:, orders.stop :].copy()

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Member]:
        for member in self._members:
            if self._setting.cancel[0]:
                raise KeyboardInterrupt
            yield member

    @overload
    def __getitem__(self, index: int) -> Member: ...
    @overload
    def __getitem__(self, index: slice) -> "Block": ...
    def __getitem__(self, index: Any) -> "Member | Block":
        return Block(self._members[index]) if isinstance(index, slice) else self._members[index]

    @cached_property
    def form(self) -> IntegralForm:
        """The derivative's integral form. Each field is an array of the shape of `order`."""
        return self._setting.form(self.order)

    @property
    def field(self) -> Field:
        """The compiled model, for `fracx.kernels`."""
        return self._setting.compiled.field

    @cached_property
    def constants(self) -> FloatArray:
        """What the field needs to know of each member, for `fracx.kernels`."""
        return self._setting.compiled.constants(self._rows)

    @cached_property
    def lags(self) -> FloatArray:
        """The lags, with a column to each of `model.delays`."""
        return self.constants[:, : len(self.model.delays)].copy()

    @cached_property
    def slope(self) -> FloatArray:
        """y′(0), as in `Member.slope`."""
        if not any(self._setting.slope):
            return np.zeros(self.order.shape)
        return np.where(self.form.power > 1, self._setting.slope, 0.0)

    @property
    def cancel(self) -> NDArray[np.int64]:
        """For `fracx.kernels.checkpoint`. Its first entry turns 1 when the run is interrupted."""
        if threading.current_thread() is threading.main_thread():
            return np.array([self._setting.cancel[0], 1])
        return self._setting.cancel

    @property
    def solutions(self) -> list[Solution]:
        """Every member's solution. Those not yet known are computed together."""
        if unsolved := [member for member in self if member._solution is None]:
            block = self if len(unsolved) == len(self) else Block(unsolved)
            solver = self[0].solver
            block._admit(solver)
            for member, solution in zip(unsolved, block._solved_by(solver), strict=True):
                member._solution = solution
        return [member._solution for member in self if member._solution]

    def _solved_by(self, solver: Solver) -> list[Solution]:
        """Solve a block that has passed the gate."""
        with passing_on_errors():
            solved = solver.solve_block(self)
        return [settled(solution, self.times, len(self.model.states)) for solution in solved]

    def _analysed_by(self, analysis: Analysis) -> Sequence[Result]:
        self._admit(analysis)
        return analysis.analyse_block(self)

    def _admit(self, plugin: Solver | Analysis) -> None:
        gate.admit(plugin, self._problem)
        if self.model.delays:
            check_lags(self.model, self._rows, self.lags, "model.params")

    @property
    def _problem(self) -> Problem:
        return Problem(self.model, self._setting.derivative, set(self.order.ravel().tolist()))


def adjusted(analysis: Analysis | type[Analysis], member: Member, result: Result) -> Member:
    """Return the member as an analysis that runs before the solver leaves it."""
    if result.get("status") == "failed":
        raise RuntimeError(f"{analysis.name} failed, and it comes first")
    changed = analysis.adjust(member, result)
    changed.index = member.index
    changed._results[analysis.name] = result
    return changed
