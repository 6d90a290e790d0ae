"""Translate sympy expressions into the instructions of one routine, each sub-expression once.

What is the same for a whole solve is left to `Setup`, and read back as a constant.
"""

from collections.abc import Callable, Iterable, Sequence

import sympy

from fracx._compile.arithmetic import Dual
from fracx._compile.code import Code
from fracx._compile.limits import Whole, with_limits
from fracx._compile.tape import Tape
from fracx._compile.watches import switch_argument
from fracx._model.conditions import If
from fracx._model.model import Model
from fracx._model.symbolic import symbol

_C_NAMES = {"Abs": "fabs", "ceiling": "ceil", "gamma": "tgamma", "Heaviside": "heaviside"}
Totals = dict[sympy.Expr, sympy.Expr]


def _fold(combine: Callable[[Dual, Dual], Dual], items: Sequence[Dual]) -> Dual:
    """Combine in a balanced tree, which is shorter to wait for than a chain."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return combine(_fold(combine, items[:half]), _fold(combine, items[half:]))


def value_columns(model: Model) -> dict[sympy.Symbol, int]:
    """Return where each param and order is in a member's row."""
    count = len(model.params) + len(model.states)
    columns = {symbol(name): column for name, column in model._columns.items() if column < count}
    return {**columns, symbol("order"): len(model.params)}


class Translator:
    """Translates expressions for one function, or one tape. Each is emitted once."""

    def __init__(self, code: Code | Tape, setup: "Setup | None", totals: Totals) -> None:
        self.code, self.math, self.setup, self.totals = code, code.math, setup, totals
        self.known: dict[sympy.Expr, Dual] = {}

    def write(self, expressions: Iterable[sympy.Expr]) -> None:
        """Make the function give these values."""
        for index, expression in enumerate(expressions):
            self.code.store(index, self.emit(expression).value)
        self.code.finish()

    def write_slopes(self, rows: Iterable[tuple[int, sympy.Expr]], width: int) -> None:
        """Make the function give the non-zero entries of these rows of a dense Jacobian."""
        for row, expression in rows:
            for column, slope in self.emit(expression).slopes.items():
                self.code.store(row * width + column, slope)
        self.code.finish()

    def emit(self, node: sympy.Expr) -> Dual:
        if (found := self.known.get(node)) is None:
            self.code.pause()
            found = self.known[node] = self.translate(node)
        return found

    def translate(self, node: sympy.Expr) -> Dual:
        math = self.math
        if node.is_Atom and not node.is_Symbol:
            return math.constant(float(node) if node.is_extended_real else float("nan"))
        if self.setup and self.setup.is_constant(node):
            return Dual(self.code.load("constants", self.setup.slot(node)), {})
        if node.is_Symbol:
            return self.emit(self.totals[node])
        if node.is_Add:
            return _fold(math.add, [self.emit(term) for term in self.grouped(node)])
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            return self.quotient(self.grouped(node) if node.is_Mul else [node])
        if node.is_Pow:
            return self.power(node.base, node.exp)
        if isinstance(node, sympy.Min | sympy.Max):
            comparison = "<" if isinstance(node, sympy.Min) else ">"
            args = [self.emit(arg) for arg in node.args]
            return _fold(lambda a, b: math.choose(comparison, a, b), args)
        if isinstance(node, If):
            return math.branch(*map(self.emit, node.args))
        if isinstance(node, Whole):
            return self.emit(node.args[0])
        name, argument = type(node).__name__, self.emit(node.args[0])
        if self.setup and switch_argument(node) in self.setup.sides:
            slot, sign = self.setup.sides[node.args[0]]
            side = math.builder.fmul(self.code.load("constants", slot), math.number(sign))
            forced = math.builder.fcmp_ordered("!=", side, math.number(0))
            argument = math.select(forced, Dual(side, {}), argument)
        return math.apply(_C_NAMES.get(name, name), argument)

    def grouped(self, node: sympy.Expr) -> list[sympy.Expr]:
        """Return the terms of a sum or product, with the constant ones as one."""
        fixed = [arg for arg in node.args if self.setup and self.setup.is_constant(arg)]
        if len(fixed) < 2:
            return list(node.args)
        return [node.func(*fixed, evaluate=False), *(a for a in node.args if a not in fixed)]

    def quotient(self, factors: list[sympy.Expr]) -> Dual:
        above, below = [], []
        for factor in factors:
            varies = not (self.setup and self.setup.is_constant(factor))
            if varies and factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self.power(factor.base, -factor.exp))
            else:
                above.append(self.emit(factor))
        if not below:
            return _fold(self.math.multiply, above)
        # Divide early: x·(y/(x + y)) holds where x·y would underflow.
        last = above.pop() if above else self.math.constant(1)
        ratio = self.math.divide(last, _fold(self.math.multiply, below))
        return self.math.multiply(_fold(self.math.multiply, above), ratio) if above else ratio

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Dual:
        if exponent.is_Integer and exponent > 0:
            return self.math.whole_power(self.emit(base), int(exponent))
        if exponent == sympy.S.Half:
            return self.math.apply("sqrt", self.emit(base))
        return self.math.power(self.emit(base), self.emit(exponent))


class Setup(Translator):
    """The function that computes the constants, which grows as the others ask for them."""

    def __init__(
        self,
        code: Code | Tape,
        model: Model,
        lags: Sequence[sympy.Expr],
        varying: Iterable[sympy.Expr],
    ) -> None:
        super().__init__(code, None, {})
        self.varying = {symbol("t"), *varying}
        self.slots: dict[sympy.Expr, int] = {}
        self.constancy: dict[sympy.Expr, bool] = {}
        for name, column in value_columns(model).items():
            self.known[name] = Dual(self.code.load("constants", column), {})
        for name in (f"initial_{state}" for state in model.states if lags):
            self.known[symbol(name)] = Dual(self.code.load("constants", model._columns[name]), {})
        for index, lag in enumerate(with_limits(lags)):
            self.code.store(index, self.emit(lag).value)
        self.count = len(lags)
        self.sides: dict[sympy.Expr, tuple[int, int]] = {}

    def add_sides(self, switches: dict[sympy.Expr, tuple[int, int]], watches: int) -> None:
        """Give each watch its constant. That must be done before any other is asked for."""
        for g, (watch, sign) in zip(with_limits(list(switches)), switches.values(), strict=True):
            self.sides[g] = self.count + watch, sign
        for _ in range(watches):
            self.code.store(self.count, self.math.number(0))
            self.count += 1

    def is_constant(self, node: sympy.Expr) -> bool:
        if node not in self.constancy:
            self.constancy[node] = node not in self.varying and all(
                self.is_constant(arg) for arg in node.args
            )
        return self.constancy[node]

    def slot(self, node: sympy.Expr) -> int:
        if node not in self.slots:
            self.slots[node], self.count = self.count, self.count + 1
            self.code.store(self.slots[node], self.emit(node).value)
        return self.slots[node]
