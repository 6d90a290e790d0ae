"""A system of fractional equations with its default values."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fracx._errors import InputError, shown, suggest
from fracx._model import declarations
from fracx._model.declarations import Interval
from fracx._model.delays import Delay, without_lags
from fracx._model.equations import Equations
from fracx._model.reading import KEYS, read_formula, read_keys
from fracx._model.signature import NO_DELAYS

if TYPE_CHECKING:
    import sympy

SBML_SUFFIXES = (".xml", ".sbml")
FILE_SUFFIXES = (".yaml", ".yml", *SBML_SUFFIXES)


class Model:
    """The system D^order state = formula, one equation to a state.

    The arguments are the keys of a model file, and each can be read back as an attribute. A
    model does not change: give other values to `solve` or `run`.

    Parameters
    ----------
    equations : mapping
        Each state's right-hand side, as a formula. Results list the states in this order. A
        delayed value is written ``u(t - tau)``.
    params : mapping, optional
        A number for each param.
    initial : mapping
        A number for each state.
    define : mapping, optional
        Named formulas, which the equations and each other may use.
    history : mapping, optional
        For a model with delays: a state's formula for t < 0, in `t` and the params. By default it
        is the initial value.
    slope : mapping, optional
        A state's y′(0), which counts at an order above 1. By default it is 0.
    domain : str or mapping
        "real", "nonnegative", or closed intervals such as ``{"x": [0, 1]}``.
    labels : mapping, optional
        Words for a state, a param or `t`, shown on figures.
    name, description, reference : str
        Kept with each run.

    Raises
    ------
    InputError
        With the place and the mend, if any of these can't be read.

    Examples
    --------
    >>> model = Model({"x": "r*x*(1 - x) - if(t > 5, h*x, 0)"}, {"r": 1, "h": 0.2}, {"x": 0.1})
    >>> model.states, model.params["h"]
    (('x',), 0.2)
    """

    __module__ = "fracx"

    name: str
    description: str
    reference: str
    states: tuple[str, ...]
    equations: Mapping[str, str]
    """Each state's formula as it was typed; empty for a function model."""
    define: Mapping[str, str]
    params: Mapping[str, float]
    initial: Mapping[str, float]
    history: Mapping[str, str]
    slope: Mapping[str, float]
    delays: tuple[Delay, ...]
    """A record `(state, lag, name)` to each distinct delayed value; () for no delay."""
    domain: Mapping[str, Interval]
    """Each state's closed interval; an end may be infinite."""
    labels: Mapping[str, str]
    function: Callable[..., Any] | None
    """The function of a model made by `from_function`, else None."""
    _parsed: Equations

    def __init__(
        self,
        equations: Mapping[str, str | float] | None = None,
        params: Mapping[str, float | str] | None = None,
        initial: Mapping[str, float | str] | None = None,
        *,
        define: Mapping[str, str | float] | None = None,
        domain: str | Mapping[str, Any] = "real",
        labels: Mapping[str, str] | None = None,
        name: str = "model",
        description: str = "",
        reference: str = "",
        history: Mapping[str, str | float] | None = None,
        slope: Mapping[str, float | str] | None = None,
        **unknown: None,
    ) -> None:
        formulas = {"equations": equations, "define": define, "history": history}
        values = {"params": params, "initial": initial, "slope": slope, "domain": domain}
        texts = {"name": name, "description": description, "reference": reference, "labels": labels}
        vars(self).update(read_keys({**formulas, **values, **texts, **unknown}, str(name)))

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        *,
        initial: Mapping[str, float | str],
        params: Mapping[str, float | str] | None = None,
        domain: str | Mapping[str, Any] = "real",
        labels: Mapping[str, str] | None = None,
        name: str | None = None,
        description: str = "",
        reference: str = "",
        slope: Mapping[str, float | str] | None = None,
        **unknown: None,
    ) -> "Model":
        """Return the model D^order y = function(t, y, *params), as for scipy's `solve_ivp`.

        Parameters
        ----------
        function : callable
            Returns one number for each state. It is compiled if numba can compile it, and again
            when any data that it reads has changed.
        initial : mapping
            Names the states, in the order of `y`, and gives each a number.
        params : mapping, optional
            They go by name where the function's arguments have their names, else in this order.
        domain, labels, name, description, reference, slope
            As for `Model`. The name is by default the function's.

        Returns
        -------
        Model

        Examples
        --------
        >>> def decay(t, y, k):
        ...     return -k * y
        >>> Model.from_function(decay, params={"k": 2}, initial={"x": 1}).name
        'decay'
        """
        if not callable(function):
            raise InputError(f"function: {shown(function)} is not callable. Give f(t, y, *params).")
        name = name or getattr(function, "__name__", type(function).__name__)
        for key in unknown:
            known = [key for key in KEYS if key not in ("equations", "define", "history")]
            mend = NO_DELAYS if key in ("history", "delays", "lags") else suggest(key, known)
            raise InputError(f"{name}: a function model has no key {shown(key)}. {mend}")
        values = {"params": params, "initial": initial, "domain": domain, "labels": labels}
        texts = {"name": name, "description": description, "reference": reference}
        return cls._from_mapping({**values, **texts, "slope": slope}, str(name), function)

    @classmethod
    def _from_mapping(
        cls, keys: Mapping[str, Any], place: str, function: Callable[..., Any] | None = None
    ) -> "Model":
        model = cls.__new__(cls)
        vars(model).update(read_keys(keys, place, function))
        return model

    @cached_property
    def _columns(self) -> dict[str, int]:
        """The place of each named value in a member's row."""
        by_state = (f"{key}_{state}" for key in ("order", "initial") for state in self.states)
        return {name: column for column, name in enumerate([*self.params, *by_state])}

    def uses(self, name: str) -> bool:
        """Say whether the formulas contain a name, such as `t`, `order` or a param.

        Parameters
        ----------
        name : str
            It counts inside a definition only if an equation uses that definition. It counts in a
            lag and in the history, but the `t` of u(t - tau) and of the history does not.

        Returns
        -------
        bool
            False for a function model, which has no formulas.

        Examples
        --------
        >>> Model({"x": "sin(t) - x"}, initial={"x": 1}).uses("t")
        True
        """
        return name in self._parsed.names

    @cached_property
    def expressions(self) -> tuple["sympy.Expr", ...]:
        """The right-hand sides in sympy: numbers exact, symbols real, definitions written out.

        A condition is spelled with `sign` and `Max`: x > 1 is Max(0, sign(x - 1)).

        Raises
        ------
        InputError
            For a function model, and for a model with delays, which has `delayed_expressions`.

        Examples
        --------
        >>> Model({"x": "-0.5*x^2"}, initial={"x": 1}).expressions
        (-x**2/2,)
        """
        if self.delays:
            raise InputError(
                f"{self.name}: this needs formulas in the present states, and the model has "
                "delays. Read delayed_expressions, or undelayed.expressions for lags of 0."
            )
        return self.delayed_expressions

    @cached_property
    def delayed_expressions(self) -> tuple["sympy.Expr", ...]:
        """As `expressions`, with a symbol for each delayed value, named as in `delays`.

        Examples
        --------
        >>> model = Model({"x": "-x*x(t - 2*tau)"}, {"tau": 1}, {"x": 1})
        >>> model.delays, model.delayed_expressions
        ((Delay(state='x', lag='2*tau', name='x_lag1'),), (-x*x_lag1,))
        """
        from fracx._model.conditions import spelled_out

        return spelled_out(self._rates)

    @cached_property
    def undelayed(self) -> "Model":
        """The model with every lag set to 0, which has the same equilibria; itself if it has none.

        Examples
        --------
        >>> Model({"x": "x*(1 - x(t - tau))"}, {"tau": 1}, {"x": 1}).undelayed.equations["x"]
        'x*(1 - x)'
        """
        if not self.delays:
            return self
        rates, define = self._parsed.rates, self._parsed.define
        changed = {
            "equations": {state: without_lags(rates[state]) for state in self.states},
            "define": {name: without_lags(define[name]) for name in self.define},
            "history": None,
        }
        return self._from_mapping(self._to_mapping() | changed, self.name)

    @cached_property
    def _rates(self) -> tuple["sympy.Expr", ...]:
        """The right-hand sides as the compiler reads them, with conditions as `If`."""
        if self.function:
            raise InputError(
                f"{self.name}: this needs formulas, and the model is a Python function. "
                "Build it with Model(equations=…) or from a model file."
            )
        return self._parsed.expressions(self._parsed.rates.values())

    def parse(self, formula: str, place: str = "formula") -> "sympy.Expr":
        """Return a formula in this model's names as a sympy expression.

        Parameters
        ----------
        formula : str
            Any formula that an equation could hold. `parse("u")` is the symbol of `u`.
        place : str
            What an error starts with.

        Returns
        -------
        sympy.Expr
            In the form of `expressions`.

        Examples
        --------
        >>> model = Model({"x": "-loss"}, {"k": 2}, {"x": 1}, define={"loss": "k*x"})
        >>> model.parse("loss/2")
        k*x/2
        """
        from fracx._model.conditions import spelled_out

        parsed = read_formula(formula, place, {*self.equations, *self.define})
        parsed.check_names(self._parsed.known)
        return spelled_out(self._parsed.expressions([parsed]))[0]

    def _to_mapping(self) -> dict[str, Any]:
        """Return the keys of a model file, without those that are empty."""
        keys = {key: getattr(self, key) for key in KEYS}
        keys["domain"] = declarations.write_domain(self.domain)
        return {k: v if isinstance(v, str) else dict(v) for k, v in keys.items() if v}

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_mapping, (self._to_mapping(), self.name, self.function)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model does not change. Give other values to solve or run.")

    def __repr__(self) -> str:
        lines = [f"<fracx.Model {self.name}>"]
        lines += [f"  D^order {state} = {text}" for state, text in self.equations.items()]
        lines += [f"  {name} = {text}" for name, text in self.define.items()]
        lines += [f"  {name} = {text} for t < 0" for name, text in self.history.items()]
        for title, values in (("params", self.params), ("initial", self.initial)):
            lines.append(f"  {title}: " + ", ".join(f"{k} = {v:g}" for k, v in values.items()))
        if self.slope:
            lines.append("  slope: " + ", ".join(f"{k} = {v:g}" for k, v in self.slope.items()))
        return "\n".join(lines)
