"""One LLVM function `void f(double *t, double *y, double *constants, double *out)`."""

from typing import Any

from llvmlite import ir

from fracx._compile.arithmetic import DOUBLE, Arithmetic

# LLVM takes time in the square of a block's length, so a block ends after this many instructions.
_BLOCK_LENGTH = 300


class Code:
    """A function under construction, whose values are vectors of `width` doubles.

    Its constants are single doubles, unless it is `by_member`.
    """

    def __init__(self, module: Any, name: str, width: int, by_member: bool = False) -> None:
        signature = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 4)
        function = ir.Function(module, signature, name)
        function.attributes.add("nounwind")
        self.arguments = dict(zip(("t", "y", "constants", "out"), function.args, strict=True))
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.math = Arithmetic(self.builder, width)
        self.by_member = by_member

    def _address(self, argument: str, index: Any, kind: Any) -> Any:
        start = self.builder.bitcast(self.arguments[argument], kind.as_pointer())
        return self.builder.gep(start, [ir.IntType(64)(index) if isinstance(index, int) else index])

    def load(self, argument: str, index: Any) -> Any:
        single = argument == "constants" and not self.by_member
        address = self._address(argument, index, DOUBLE if single else self.math.type)
        value = self.builder.load(address, align=8)
        return self.math.spread(value) if single else value

    def store(self, index: Any, value: Any) -> None:
        self.builder.store(value, self._address("out", index, self.math.type), align=8)

    def pause(self) -> None:
        """Start a new block if this one is long."""
        if len(self.builder.block.instructions) > _BLOCK_LENGTH:
            block = self.builder.append_basic_block()
            self.builder.branch(block)
            self.builder.position_at_end(block)

    def finish(self) -> None:
        self.builder.ret_void()


def add_table(module: Any, name: str, array: Any, kind: Any) -> Any:
    """Put an array's bytes in the module, and return their address as a pointer to `kind`."""
    data = array.tobytes()
    whole = ir.ArrayType(ir.IntType(8), len(data))
    table = ir.GlobalVariable(module, whole, name)
    text = "\\" + data.hex("\\") if data else ""
    table.initializer = ir.FormattedConstant(whole, f'c"{text}"')
    table.global_constant, table.align = True, 8
    return table.bitcast(kind.as_pointer())
