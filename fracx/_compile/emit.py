"""Write a model's sympy expressions as LLVM functions.

Every function is `void f(double *t, double *y, double *constants, double *out)`:

- `setup` reads a member's row as its constants. It writes the lags, and then every part of the
  formulas that is the same for a whole solve. Those are the constants of the others.
- `rhs` writes f(t, y), and `jacobian` the non-zero entries of its derivative, by rows.
- `rhs_lanes` and `watch_lanes` work on `LANES` points at once; each value is a vector.
- `rhs_members` does too, and its constants are vectors as well. Only small models have it.
- `history_lanes` writes the states at `LANES` times up to 0. Only models with delays have it.
- `watch_slopes` writes the non-zero slopes of the switches: the watches of states by whose sign f
  jumps. A model that has some has a constant to each watch, after the lags. `setup` makes it 0;
  set to ±1, it stands for that sign.

A point `y` holds the states and then the delayed values.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from llvmlite import ir

from fracx._compile.arithmetic import DOUBLE, Arithmetic, Dual, Nested, TooLargeError
from fracx._compile.field import LANES
from fracx._compile.limits import Whole, with_limits
from fracx._compile.watches import find_switches, find_watches, switch_argument
from fracx._model.conditions import If
from fracx._model.model import Model
from fracx._model.symbolic import symbol

# `rhs_members` is one more copy of the formulas to compile, so only small models get it.
_MOST_STATES_BY_MEMBER = 16
# LLVM takes time in the square of a block's length, so a block ends after this many instructions.
_BLOCK_LENGTH = 300
# Each term of the chain rule is an instruction or two to compile. Past this many the Jacobian is
# left to differences: the value trades the wait for a first solve against exact slopes.
_MOST_JACOBIAN_TERMS = 100_000
_C_NAMES = {"Abs": "fabs", "ceiling": "ceil", "gamma": "tgamma", "Heaviside": "heaviside"}


def _fold(combine: Callable[[Dual, Dual], Dual], items: Sequence[Dual]) -> Dual:
    """Combine in a balanced tree, which is shorter to wait for than a chain."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return combine(_fold(combine, items[:half]), _fold(combine, items[half:]))


def _columns(model: Model) -> dict[sympy.Symbol, int]:
    """Return where each param and order is in a member's row."""
    names = [*model.params, *(f"order_{state}" for state in model.states)]
    columns = {symbol(name): column for column, name in enumerate(names)}
    return {**columns, symbol("order"): len(model.params)}


def _unknowns(model: Model) -> list[sympy.Symbol]:
    """Return the entries of a point."""
    return [symbol(name) for name in (*model.states, *(delay.name for delay in model.delays))]


def _past(model: Model) -> tuple[Sequence[sympy.Expr], dict[str, sympy.Expr]]:
    """Return each delayed value's lag, and each state's history; nothing if there is no delay."""
    if not model.delays:
        return (), {}
    parsed = model._parsed
    history = {state: symbol(f"initial_{state}") for state in model.states}
    history.update(zip(parsed.history, parsed.expressions(parsed.history.values()), strict=True))
    return parsed.expressions(parsed.lags), history


class _Function:
    """One function under construction. Each sub-expression is emitted once."""

    def __init__(self, module: Any, name: str, width: int, setup: "_Setup | None") -> None:
        signature = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 4)
        function = ir.Function(module, signature, name)
        function.attributes.add("nounwind")
        self.t, self.y, self.constants, self.out = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.math = Arithmetic(self.builder, width)
        self.setup = setup
        self.by_member = name == "rhs_members"
        self.known: dict[sympy.Expr, Dual] = {}

    def address(self, base: Any, index: int, kind: Any) -> Any:
        start = self.builder.bitcast(base, kind.as_pointer())
        return self.builder.gep(start, [ir.IntType(64)(index)])

    def load(self, base: Any, index: int, kind: Any = None) -> Any:
        return self.builder.load(self.address(base, index, kind or self.math.type), align=8)

    def store(self, index: int, value: Any) -> None:
        self.builder.store(value, self.address(self.out, index, self.math.type), align=8)

    def emit(self, node: sympy.Expr) -> Dual:
        if node not in self.known:
            if len(self.builder.block.instructions) > _BLOCK_LENGTH:
                block = self.builder.append_basic_block()
                self.builder.branch(block)
                self.builder.position_at_end(block)
            self.known[node] = self.translate(node)
        return self.known[node]

    def translate(self, node: sympy.Expr) -> Dual:
        math = self.math
        if node.is_Atom and not node.is_Symbol:
            return math.constant(float(node) if node.is_extended_real else float("nan"))
        if self.setup and self.setup.is_constant(node):
            return Dual(self.constant(self.setup.slot(node)), {})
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
            side = self.builder.fmul(self.constant(slot), math.number(sign))
            forced = self.builder.fcmp_ordered("!=", side, math.number(0))
            argument = math.select(forced, Dual(side, {}), argument)
        return math.apply(_C_NAMES.get(name, name), argument)

    def constant(self, slot: int) -> Any:
        if self.by_member:
            return self.load(self.constants, slot)
        return self.math.spread(self.load(self.constants, slot, DOUBLE))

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


class _Setup(_Function):
    """The function that computes the constants, which grows as the others ask for them."""

    def __init__(self, module: Any, model: Model, lags: Sequence[sympy.Expr]) -> None:
        super().__init__(module, "setup", 1, None)
        self.varying = {symbol("t"), *_unknowns(model)}
        self.slots: dict[sympy.Expr, int] = {}
        self.constancy: dict[sympy.Expr, bool] = {}
        for name, column in _columns(model).items():
            self.known[name] = Dual(self.load(self.constants, column), {})
        for name in (f"initial_{state}" for state in model.states if lags):
            self.known[symbol(name)] = Dual(self.load(self.constants, model._columns[name]), {})
        for index, lag in enumerate(with_limits(lags)):
            self.store(index, self.emit(lag).value)
        self.count = len(lags)
        self.sides: dict[sympy.Expr, tuple[int, int]] = {}

    def add_sides(self, switches: dict[sympy.Expr, tuple[int, int]], watches: int) -> None:
        """Give each watch its constant. That must be done before any other is asked for."""
        for g, (watch, sign) in zip(with_limits(list(switches)), switches.values(), strict=True):
            self.sides[g] = self.count + watch, sign
        for _ in range(watches):
            self.store(self.count, self.math.number(0))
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
            self.store(self.slots[node], self.emit(node).value)
        return self.slots[node]


def emit_derivative(model: Model, moved: Sequence[range | None]) -> tuple[str, dict[str, int]]:
    """Return the code of one directional derivative of f, as the function `rhs`.

    Each entry of `moved` is a direction: the columns of the member's row that move along it, or
    None for a vector like a point. The function's constants are that row, and its `y` holds the
    point and then those vectors. What does not move has no slope at all, rather than a slope of
    0, so ∂/∂p of p·sqrt(x) has a value at x = 0.
    """
    module = ir.Module()
    function = _Function(module, "rhs", 1, None)
    levels = [function.math]
    for _ in moved[1:]:
        levels.append(Nested(levels[-1]))
    size = len(_unknowns(model))

    def seeded(value: Any, slopes: Sequence[Any]) -> Dual:
        for depth, slope in enumerate(slopes):
            lifted = slope
            for _ in range(depth):
                lifted = Dual(lifted, {})
            value = Dual(value, {} if slope is None else {0: lifted})
        return value

    function.known[symbol("t")] = seeded(function.load(function.t, 0), [None] * len(moved))
    for index, unknown in enumerate(_unknowns(model)):
        places = itertools.count(size + index, size)
        slopes = [function.load(function.y, next(places)) if m is None else None for m in moved]
        function.known[unknown] = seeded(function.load(function.y, index), slopes)
    for name, column in _columns(model).items():
        slopes = [levels[0].number(1) if column in (m or ()) else None for m in moved]
        function.known[name] = seeded(function.load(function.constants, column), slopes)
    function.math = levels[-1]
    results: list[Any] = [function.emit(expression) for expression in with_limits(model._rates)]
    for level in reversed(levels):
        results = [result.slopes.get(0, level.number(0)) for result in results]
    function.math = levels[0]
    for index, result in enumerate(results):
        function.store(index, result)
    function.builder.ret_void()
    return str(module), {}


def emit_model(model: Model, with_jacobian: bool = True) -> tuple[str, dict[str, int]]:
    """Return the model's LLVM code, and the counts that its callers need."""
    module = ir.Module()
    lags, history = _past(model)
    setup = _Setup(module, model, lags)
    unknowns = _unknowns(model)

    def start(name: str, width: int, slopes: bool = False) -> _Function:
        function = _Function(module, name, width, setup)
        function.known[symbol("t")] = Dual(function.load(function.t, 0), {})
        for index, unknown in enumerate(unknowns):
            seed = {index: function.math.number(1)} if slopes else {}
            function.known[unknown] = Dual(function.load(function.y, index), seed)
        return function

    met = [(history[delay.state], lag) for delay, lag in zip(model.delays, lags, strict=True)]
    watches, timed = find_watches(model._rates, set(unknowns), symbol("t"), met)
    rates, watched = with_limits(model._rates), with_limits(watches)
    if switches := find_switches(model._rates, set(unknowns), watches):
        setup.add_sides(switches, len(watches))
        function = start("watch_slopes", 1, slopes=True)
        for row in sorted({watch for watch, _ in switches.values()}):
            for column, slope in function.emit(watched[row]).slopes.items():
                function.store(row * len(unknowns) + column, slope)
        function.builder.ret_void()
    small = len(model.states) <= _MOST_STATES_BY_MEMBER
    for name, width, expressions in (
        ("rhs", 1, rates),
        ("rhs_lanes", LANES, rates),
        ("watch_lanes", LANES, watched),
        ("rhs_members", LANES, rates if small else ()),
    ):
        function = start(name, width)
        for index, expression in enumerate(expressions):
            function.store(index, function.emit(expression).value)
        function.builder.ret_void()
    if model.delays:
        function = _Function(module, "history_lanes", LANES, setup)
        function.known[symbol("t")] = Dual(function.load(function.t, 0), {})
        for index, expression in enumerate(with_limits(list(history.values()))):
            function.store(index, function.emit(expression).value)
        function.builder.ret_void()
    if with_jacobian:
        function = start("jacobian", 1, slopes=True)
        function.math.most_terms = _MOST_JACOBIAN_TERMS
        try:
            for row, expression in enumerate(rates):
                for column, slope in function.emit(expression).slopes.items():
                    function.store(row * len(unknowns) + column, slope)
        except TooLargeError:
            return emit_model(model, with_jacobian=False)
        function.builder.ret_void()
    setup.builder.ret_void()
    counts = {"constants": setup.count, "watches": len(watches), "timed_watches": timed}
    routines = {"has_jacobian": with_jacobian, "has_members": small, "has_switches": bool(switches)}
    return str(module), {**counts, **routines}
