"""Arithmetic on LLVM values that carries derivatives along (forward mode, sparse)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

DOUBLE = ir.DoubleType()

_INTRINSICS = {"sqrt", "fabs", "floor", "ceil"}


class TooLargeError(Exception):
    """The derivatives would take too long to compile."""


class Dual(NamedTuple):
    """A value, and its derivatives by the index of each state that it depends on."""

    value: Any
    slopes: dict[int, Any]


class Arithmetic:
    """Emits operations on one double, or on a vector of `width` doubles."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder = builder
        self.width = width
        self.type = DOUBLE if width == 1 else ir.VectorType(DOUBLE, width)
        self.terms = 0
        self.most_terms: float = math.inf

    def number(self, value: float) -> Any:
        return ir.Constant(self.type, value if self.width == 1 else [value] * self.width)

    def constant(self, value: float) -> Dual:
        return Dual(self.number(value), {})

    def spread(self, scalar: Any) -> Any:
        return scalar if self.width == 1 else self._gather([scalar] * self.width)

    def _gather(self, scalars: list[Any]) -> Any:
        vector = ir.Constant(self.type, ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, ir.IntType(32)(lane))
        return vector

    def _declare(self, name: str, kind: Any, count: int) -> Any:
        module = self.builder.module
        return module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * count), name
        )

    def _library(self, name: str, *args: Any) -> Any:
        """Call a function of C's math library."""
        build = self.builder
        if name in _INTRINSICS:
            suffix = "f64" if self.width == 1 else f"v{self.width}f64"
            return build.call(self._declare(f"llvm.{name}.{suffix}", self.type, 1), args)
        function = self._declare(name, DOUBLE, len(args))
        if self.width == 1:
            return build.call(function, args)
        lanes = map(ir.IntType(32), range(self.width))
        return self._gather(
            [build.call(function, [build.extract_element(a, at) for a in args]) for at in lanes]
        )

    def _chain(self, value: Any, *parts: tuple[Dual, Callable[[], Any] | None]) -> Dual:
        """Apply the chain rule. Each part is an argument and its partial derivative (None: 1)."""
        slopes: dict[int, Any] = {}
        for argument, partial in parts:
            self.terms += len(argument.slopes)
            if self.terms > self.most_terms:
                raise TooLargeError
            factor = partial() if partial and argument.slopes else None
            for state, slope in argument.slopes.items():
                term = slope if factor is None else self.builder.fmul(factor, slope)
                slopes[state] = self.builder.fadd(slopes[state], term) if state in slopes else term
        return Dual(value, slopes)

    def add(self, a: Dual, b: Dual) -> Dual:
        return self._chain(self.builder.fadd(a.value, b.value), (a, None), (b, None))

    def multiply(self, a: Dual, b: Dual) -> Dual:
        value = self.builder.fmul(a.value, b.value)
        return self._chain(value, (a, lambda: b.value), (b, lambda: a.value))

    def divide(self, a: Dual, b: Dual) -> Dual:
        build = self.builder
        value = build.fdiv(a.value, b.value)
        return self._chain(
            value,
            (a, lambda: build.fdiv(self.number(1), b.value)),
            (b, lambda: build.fneg(build.fdiv(value, b.value))),
        )

    def whole_power(self, base: Dual, exponent: int) -> Dual:
        if exponent == 1:
            return base
        half = self.whole_power(base, exponent // 2)
        square = self.multiply(half, half)
        return self.multiply(square, base) if exponent % 2 else square

    def power(self, base: Dual, exponent: Dual) -> Dual:
        build, x, p = self.builder, base.value, exponent.value
        value = self._library("pow", x, p)

        def by_exponent() -> Any:
            # 0^p is 0 for all p > 0, so its slope is 0 and not 0·log(0).
            at_zero = build.fcmp_ordered("==", x, self.number(0))
            return build.fmul(value, self._library("log", build.select(at_zero, self.number(1), x)))

        return self._chain(
            value,
            (base, lambda: build.fmul(p, self._library("pow", x, build.fsub(p, self.number(1))))),
            (exponent, by_exponent),
        )

    def sign(self, x: Any) -> Any:
        """Return ±1, or x itself where it is 0 or NaN."""
        build, zero = self.builder, self.number(0)
        below = build.select(build.fcmp_ordered("<", x, zero), self.number(-1), x)
        return build.select(build.fcmp_ordered(">", x, zero), self.number(1), below)

    def choose(self, comparison: str, a: Dual, b: Dual) -> Dual:
        """Return the smaller (<) or the larger (>) of the two; NaN if either is."""
        build = self.builder
        first = build.or_(
            build.fcmp_ordered(comparison, a.value, b.value),
            build.fcmp_unordered("uno", a.value, a.value),
        )
        return self.select(first, a, b)

    def branch(self, test: Dual, a: Dual, b: Dual) -> Dual:
        """Return `a` where the test is positive and `b` where it is not; NaN if the test is."""
        build = self.builder
        chosen = self.select(build.fcmp_ordered(">", test.value, self.number(0)), a, b)
        unknown = build.fcmp_unordered("uno", test.value, test.value)
        return Dual(build.select(unknown, test.value, chosen.value), chosen.slopes)

    def select(self, first: Any, a: Dual, b: Dual) -> Dual:
        """Return `a` where the flag `first` is set, else `b`. The other one may be NaN."""
        build, zero = self.builder, self.number(0)
        slopes = {
            state: build.select(first, a.slopes.get(state, zero), b.slopes.get(state, zero))
            for state in sorted({*a.slopes, *b.slopes})
        }
        return Dual(build.select(first, a.value, b.value), slopes)

    def apply(self, name: str, argument: Dual) -> Dual:
        """Apply a function of one argument, by its name in C."""
        build, x = self.builder, argument.value
        if name == "sign":
            return Dual(self.sign(x), {})
        if name == "heaviside":
            return Dual(build.fmul(build.fadd(self.sign(x), self.number(1)), self.number(0.5)), {})
        value = self._library(name, x)
        if name in ("floor", "ceil"):
            return Dual(value, {})
        return self._chain(value, (argument, lambda: self._derivative(name, x, value)))

    def _derivative(self, name: str, x: Any, value: Any) -> Any:
        build, call, one = self.builder, self._library, self.number(1)

        def over(numerator: float, denominator: Any) -> Any:
            return build.fdiv(self.number(numerator), denominator)

        def square(v: Any) -> Any:
            return build.fmul(v, v)

        def bell(height: float) -> Any:
            return build.fmul(self.number(height), call("exp", build.fneg(square(x))))

        rules: dict[str, Callable[[], Any]] = {
            "exp": lambda: value,
            "log": lambda: over(1, x),
            "sqrt": lambda: over(0.5, value),
            "fabs": lambda: self.sign(x),
            "sin": lambda: call("cos", x),
            "cos": lambda: build.fneg(call("sin", x)),
            "tan": lambda: build.fadd(one, square(value)),
            "asin": lambda: over(1, call("sqrt", build.fsub(one, square(x)))),
            "acos": lambda: over(-1, call("sqrt", build.fsub(one, square(x)))),
            "atan": lambda: over(1, build.fadd(one, square(x))),
            "sinh": lambda: call("cosh", x),
            "cosh": lambda: call("sinh", x),
            "tanh": lambda: over(1, square(call("cosh", x))),
            "asinh": lambda: over(1, call("sqrt", build.fadd(square(x), one))),
            "acosh": lambda: over(1, call("sqrt", build.fsub(square(x), one))),
            "atanh": lambda: over(1, build.fsub(one, square(x))),
            "erf": lambda: bell(2 / math.sqrt(math.pi)),
            "erfc": lambda: bell(-2 / math.sqrt(math.pi)),
            "tgamma": lambda: build.fmul(value, call("fracx_polygamma0", x)),
            "fracx_polygamma0": lambda: call("fracx_polygamma1", x),
            "fracx_polygamma1": lambda: call("fracx_polygamma2", x),
        }
        return rules[name]()


class Nested(Arithmetic):
    """Arithmetic whose values are the duals of another, which gives one derivative more."""

    def __init__(self, inner: Arithmetic) -> None:
        super().__init__(_DualBuilder(inner), inner.width)
        self.inner = inner

    def number(self, value: float) -> Dual:
        return self.inner.constant(value)

    def _library(self, name: str, *args: Dual) -> Dual:
        return self.inner.power(*args) if name == "pow" else self.inner.apply(name, *args)


class _DualBuilder:
    """The instructions of LLVM's builder that `Arithmetic` uses, on duals."""

    def __init__(self, math: Arithmetic) -> None:
        self.math = math
        self.fadd, self.fmul, self.fdiv = math.add, math.multiply, math.divide
        self.select, self.or_ = math.select, math.builder.or_

    def fneg(self, a: Dual) -> Dual:
        return self.fmul(self.math.constant(-1), a)

    def fsub(self, a: Dual, b: Dual) -> Dual:
        return self.fadd(a, self.fneg(b))

    def fcmp_ordered(self, comparison: str, a: Dual, b: Dual) -> Any:
        return self.math.builder.fcmp_ordered(comparison, a.value, b.value)

    def fcmp_unordered(self, comparison: str, a: Dual, b: Dual) -> Any:
        return self.math.builder.fcmp_unordered(comparison, a.value, b.value)
