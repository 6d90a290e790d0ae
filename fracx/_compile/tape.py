"""A large model's routines as tables of steps, which one short loop carries out.

LLVM takes minutes over the straight code of thousands of formulas. A table needs no compiling, and
its steps are the same operations in the same order, so the results are the same to the last bit.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from fracx._compile.arithmetic import DOUBLE, Arithmetic
from fracx._compile.code import Code, add_table
from fracx._compile.field import LANES

_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)
# A step is an operation's number, the place of its result, and those of up to three operands.
_STEP_LENGTH = 5

Operation = tuple[str, ...]
# An operation, the steps that are its operands, and the index that it reads or writes, if any.
Step = tuple[Operation, tuple[int, ...], int | None]


class Tape(Arithmetic):
    """Records what a `Code` would emit. A value is the number of the step that makes it.

    Routines that share sub-expressions may share one tape.
    """

    def __init__(self) -> None:
        super().__init__(_Recorder(self), 1)
        self.math: Arithmetic = self
        self.steps: list[Step] = []
        self.numbers: dict[str, int] = {}
        self.stores: list[Step] = []

    def _record(self, operation: Operation, *operands: int, index: int | None = None) -> int:
        self.steps.append((operation, operands, index))
        return len(self.steps) - 1

    def number(self, value: float) -> int:
        index = self.numbers.setdefault(float(value).hex(), len(self.numbers))
        return self._record(("number",), index=index)

    def _library(self, name: str, *args: int) -> int:
        return self._record(("library", name), *args)

    def load(self, argument: str, index: int) -> int:
        return self._record(("load", argument), index=index)

    def store(self, index: int, value: int) -> None:
        self.stores.append((("store",), (value,), index))

    def pause(self) -> None:
        """A table has no blocks to end."""

    def begin(self, module: Any, name: str, width: int) -> "Tape":
        """Start a routine, which `finish` writes."""
        self.heading, self.stores, self.terms = (module, name, width), [], 0
        return self

    def finish(self) -> None:
        operations, table, places = _allocate(_needed(self.steps, self.stores))
        numbers = np.array([float.fromhex(text) for text in self.numbers])
        _write_loop(Code(*self.heading), operations, table, places, numbers)


class _Recorder:
    """The instructions of LLVM's builder that `Arithmetic` uses. A false flag is the number 0."""

    def __init__(self, tape: Tape) -> None:
        self.record = tape._record

    def fadd(self, a: int, b: int) -> int:
        return self.record(("fadd",), a, b)

    def fsub(self, a: int, b: int) -> int:
        return self.record(("fsub",), a, b)

    def fmul(self, a: int, b: int) -> int:
        return self.record(("fmul",), a, b)

    def fdiv(self, a: int, b: int) -> int:
        return self.record(("fdiv",), a, b)

    def fneg(self, a: int) -> int:
        return self.record(("fneg",), a)

    def or_(self, a: int, b: int) -> int:
        return self.fadd(a, b)

    def select(self, flag: int, a: int, b: int) -> int:
        return self.record(("select",), flag, a, b)

    def fcmp_ordered(self, comparison: str, a: int, b: int) -> int:
        return self.record(("fcmp_ordered", comparison), a, b)

    def fcmp_unordered(self, comparison: str, a: int, b: int) -> int:
        return self.record(("fcmp_unordered", comparison), a, b)


def _needed(steps: Sequence[Step], stores: Iterable[Step]) -> list[tuple[int, Step]]:
    """Return the steps that lead to the stores, by number, each just before its first use."""
    order, done = [], set()
    for store in stores:
        waiting = list(store[1])
        while waiting:
            number = waiting[-1]
            if missing := [operand for operand in steps[number][1] if operand not in done]:
                waiting += missing
            elif waiting.pop() not in done:
                done.add(number)
                order.append((number, steps[number]))
        order.append((-1, store))
    return order


def _allocate(steps: Sequence[tuple[int, Step]]) -> tuple[list[tuple[Operation, int]], Any, int]:
    """Return the operations with their counts of operands, the table, and how many places it uses.

    A place is used again once its value has been read for the last time, so few are needed and
    they stay in the processor's cache.
    """
    operations: dict[tuple[Operation, int], int] = {}
    place_of: dict[int, int] = {}
    free: list[int] = []
    rows, count = [], 0
    for number, (operation, operands, index) in reversed(steps):
        target = place_of.pop(number, 0)
        if number >= 0:
            free.append(target)
        row = [operations.setdefault((operation, len(operands)), len(operations)), target, 0, 0, 0]
        for at, operand in enumerate(operands, 2):
            if operand not in place_of:
                place_of[operand] = free.pop() if free else (count := count + 1) - 1
            row[at] = place_of[operand]
        if index is not None:
            row[-1] = index
        rows.append(row)
    return list(operations), np.array(rows[::-1], np.int64).reshape(-1, _STEP_LENGTH), count


def _write_loop(
    routine: Code,
    operations: Sequence[tuple[Operation, int]],
    table: Any,
    places: int,
    numbers: Any,
) -> None:
    """Fill the routine with the loop over the table."""
    builder, module, kind = routine.builder, routine.builder.module, routine.math.type
    name = builder.function.name
    last = [len(operations)] + [0] * (_STEP_LENGTH - 1)
    first = add_table(module, f"{name}_steps", np.vstack([table, last]).astype(np.uint32), _INDEX)
    pool = add_table(module, f"{name}_numbers", numbers, DOUBLE)
    # A network may need megabytes, which the stack of a thread need not have.
    line = _WORD(8 * LANES)
    room = builder.call(_declared(module, "malloc", _WORD), [_WORD(8 * LANES * (places + 1))])
    start = builder.and_(builder.add(room, line), builder.neg(line))
    values = builder.inttoptr(start, kind.as_pointer())
    entry, head, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(head)
    builder.position_at_end(head)
    step = builder.phi(first.type)
    step.add_incoming(first, entry)
    code, target, *fields = (
        builder.zext(builder.load(builder.gep(step, [_WORD(k)])), _WORD)
        for k in range(_STEP_LENGTH)
    )
    switch = builder.switch(code, end)
    for number, (operation, count) in enumerate(operations):
        switch.add_case(_WORD(number), block := builder.append_basic_block())
        builder.position_at_end(block)
        operands = [builder.load(builder.gep(values, [at])) for at in fields[:count]]
        if operation == ("store",):
            routine.store(fields[-1], *operands)
        else:
            result = _carry_out(routine, operation, operands, fields[-1], pool)
            builder.store(result, builder.gep(values, [target]))
        step.add_incoming(builder.gep(step, [_WORD(_STEP_LENGTH)]), block)
        builder.branch(head)
    builder.position_at_end(end)
    builder.call(_declared(module, "free", ir.VoidType()), [room])
    builder.ret_void()


def _declared(module: Any, name: str, result: Any) -> Any:
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, [_WORD]), name)


def _carry_out(
    routine: Code, operation: Operation, operands: list[Any], index: Any, pool: Any
) -> Any:
    builder, arithmetic = routine.builder, routine.math
    match operation:
        case ("number",):
            return arithmetic.spread(builder.load(builder.gep(pool, [index])))
        case ("load", argument):
            return routine.load(argument, index)
        case ("library", name):
            return arithmetic._library(name, *operands)
        case ("select",):
            flag = builder.fcmp_ordered("!=", operands[0], arithmetic.number(0))
            return builder.select(flag, *operands[1:])
        case (instruction, comparison):
            flag = getattr(builder, instruction)(comparison, *operands)
            return builder.select(flag, arithmetic.number(1), arithmetic.number(0))
    return getattr(builder, operation[0])(*operands)
