"""A model's formulas as a whole: every name known, no circular definition, a bounded size."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

from fracx._errors import InputError
from fracx._model.delays import Namer, causes_of_change, check_lags
from fracx._model.parser import MAX_DEPTH
from fracx._model.syntax import CONDITIONS, Formula, Node
from fracx._model.totals import LARGE, find_totals

if TYPE_CHECKING:
    import sympy

# These bound the time to compile a file from a stranger. A definition counts at each use, as sympy
# walks it each time; a call counts apart, as it is made once for each lane.
MAX_NODES = 100_000
MAX_CALLS = 10_000
# A large model may have this many more for each state, as it is compiled in linear time.
_NODES_PER_STATE, _CALLS_PER_STATE = 100, 10


class _Size(NamedTuple):
    """A written-out formula's nodes, its depth, and its calls, powers and divisions."""

    nodes: int = 1
    depth: int = 1
    calls: int = 0


class Equations:
    """The parsed right-hand sides, the history, and the definitions that they use."""

    def __init__(
        self,
        rates: Mapping[str, Formula],
        define: Mapping[str, Formula],
        history: Mapping[str, Formula],
        known: Collection[str],
    ) -> None:
        self.rates, self.history, self.known = rates, history, known
        formulas = [*define.values(), *rates.values(), *history.values()]
        for formula in formulas:
            formula.check_names(known)
        self.define = _in_order_of_use(define)
        self.totals = set(find_totals(rates, self.define))
        counted = len(rates) if len(rates) > LARGE else 0
        self._check_size(MAX_NODES + _NODES_PER_STATE * counted)
        _check_calls(formulas, MAX_CALLS + _CALLS_PER_STATE * counted)
        self.causes = causes_of_change(rates, self.define)
        for formula in formulas:
            check_lags(formula, self.causes)
        self._check_history()
        self.has_lags = any(node.kind == "delayed" for f in formulas for node in f.names())
        namer = self._named([])[0] if self.has_lags else None
        self.delays = tuple(namer.delays) if namer else ()
        self.lags = [Formula(delay.lag, f"the lag of {delay.state}") for delay in self.delays]
        self.names = self.names_in(rates.values()) | (self.names_in(history.values()) - {"t"})

    def names_in(self, formulas: Iterable[Formula]) -> set[str]:
        """Return the names that formulas use, themselves or through definitions."""
        names = {node.text for formula in formulas for node in formula.names()}
        for name, formula in reversed(self.define.items()):
            if name in names:
                names.update(node.text for node in formula.names())
        return names

    def _check_history(self) -> None:
        for formula in self.history.values():
            for node in formula.names():
                if (cause := self.causes.get(node.text, "t")) != "t":
                    formula.fail(
                        node,
                        f"a history cannot depend on the state {cause}. Write it in t and the "
                        "params; a state that is left out stays at its initial value.",
                    )

    def _named(self, formulas: Iterable[Formula]) -> tuple[Namer, list[Formula]]:
        """Return formulas with names for their delayed values, those of the rates named first."""
        namer = Namer(self.define, self.causes, self.known)
        for formula in self.rates.values():
            namer.rewrite(formula)
        return namer, [namer.rewrite(formula) for formula in formulas]

    def _check_size(self, most: int) -> None:
        """Bound the formulas as they are once every definition but the totals is written out."""
        measured: dict[str, _Size] = {}

        def measure(node: Node) -> _Size:
            if node.kind == "name":
                return measured.get(node.text, _Size())
            parts = [measure(arg) for arg in node.args]
            if node.kind == "delayed":
                parts.append(measured.get(node.text, _Size()))
            calls = sum(part.calls for part in parts)
            # mod(x, y) is written out as x - y*floor(x/y).
            copies = [2 if node.text == "mod" else 1] * len(parts)
            levels = 1
            if node.kind in CONDITIONS or node.text == "if":
                # A condition is spelled out twice for the choice, and twice for each call that it
                # guards. == and != hold their sign twice more.
                levels = 1 if node.text == "if" else len(parts)
                conditions = 1 if node.text == "if" else len(parts)
                for at in range(conditions):
                    guarded = sum(part.calls for part in parts[at + 1 :])
                    copies[at] = (
                        2 * (1 + guarded) * (3 if "==" in node.text or "!=" in node.text else 1)
                    )
                calls = sum(n * part.calls for n, part in zip(copies, parts, strict=True))
            return _Size(
                1 + sum(n * part.nodes for n, part in zip(copies, parts, strict=True)),
                levels + max((part.depth for part in parts), default=0),
                calls + (node.kind in ("call", "power", "inverse") and node.text != "if"),
            )

        total = 0
        for name, formula in (*self.define.items(), *self.rates.items(), *self.history.items()):
            size = measure(formula.tree)
            if name in self.define:
                measured[name] = _Size(depth=size.depth) if name in self.totals else size
            total += size.nodes
            if total > most or size.depth > MAX_DEPTH:
                raise InputError(
                    f"{formula.place}: with its definitions written out, the model passes the "
                    f"limit of {most:,} terms or {MAX_DEPTH} levels. Simplify it, or use "
                    "Model.from_function."
                )

    def expressions(
        self, formulas: Collection[Formula], totals: "dict[sympy.Expr, sympy.Expr] | None" = None
    ) -> tuple["sympy.Expr", ...]:
        """Return `formulas` in sympy, with the definitions written out and conditions as `If`.

        If `totals` is given, each total stays a symbol, and is entered there with its expression.
        """
        from fracx._model.symbolic import symbol, to_expression

        define = self.define
        if self.has_lags or any(node.kind == "delayed" for f in formulas for node in f.names()):
            for formula in formulas:
                check_lags(formula, self.causes)
            namer, formulas = self._named(formulas)
            if extra := namer.delays[len(self.delays) :]:
                raise InputError(
                    f"{formulas[0].place}: no equation has {extra[0].state} at the lag "
                    f"{extra[0].lag}. Use only the delayed values that the equations do."
                )
            define = _in_order_of_use(namer.define)
        defined: dict[str, sympy.Expr] = {}
        for name, formula in define.items():
            defined[name] = to_expression(formula, defined)
            if totals is not None and name in self.totals:
                totals[symbol(name)], defined[name] = defined[name], symbol(name)
        return tuple(to_expression(formula, defined) for formula in formulas)


def _check_calls(formulas: Collection[Formula], most: int) -> None:
    """Bound the calls of functions, each of which takes far longer to compile than a product."""
    calls = 0
    for formula in formulas:
        for node in formula.tree.walk():
            exponent = node.args[1].value if node.kind == "power" else 1.0
            calls += node.kind == "call" or exponent is None or not exponent.is_integer()
        if calls > most:
            raise InputError(
                f"{formula.place}: the model passes the limit of {most:,} functions and "
                "fractional powers. Name repeated parts under 'define'."
            )


def _in_order_of_use(define: Mapping[str, Formula]) -> dict[str, Formula]:
    uses = {
        name: [node.text for node in formula.names() if node.text in define]
        for name, formula in define.items()
    }
    try:
        return {name: define[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = error.args[1]
        raise InputError(
            f"{define[circle[0]].place}: the definitions run in a circle "
            f"({' → '.join(circle[:10])}). Write one of them without the others."
        ) from None
