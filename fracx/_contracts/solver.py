"""What a solver is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from fracx._arrays import FloatArray
from fracx._errors import InputError

if TYPE_CHECKING:
    from fracx._contracts.experiment import Experiment
    from fracx._contracts.member import Block, Member

STATUSES = ("ok", "diverged", "stalled", "undefined")


class Solution(NamedTuple):
    """One member's solution.

    `trajectory` has a row to each output time and a column to each state. `status` is `ok`,
    `diverged` (it blew up), `stalled` (the solver could not go on) or `undefined` (a formula had
    no value). `t_stop` is the last time that is valid, and None means the last output time.
    """

    trajectory: FloatArray
    status: str = "ok"
    t_stop: float | None = None


class Solver:
    """A method for D^order y = f(t, y), y(0) = initial.

    To write one:

    1. Subclass this as a frozen dataclass with a `name`. The fields are its options, and the
       docstring's first line describes it. Refuse bad values in `__post_init__`, with an
       `InputError`.
    2. Implement `solve`, or `solve_block` if many members at once are faster. A member's result
       must not depend on the others in its block. Both are called from several threads at once.
    3. Report a solve that fails through `Solution.status`. Fracx itself puts NaN after `t_stop`,
       and gives a status to values that are not finite.
    4. If it takes a fixed step, call that option `step` and declare `convergence_rate`.
    5. Run `fracx.testing.SolverConformance` on it.
    """

    __module__ = "fracx"

    name: ClassVar[str] = ""
    fractional: ClassVar[bool] = True
    """Whether it solves orders below 1. If not, fracx refuses them."""

    @property
    def keeps_equilibria(self) -> bool:
        """Whether a solution that starts at an equilibrium stays there."""
        return True

    def convergence_rate(self, order: float) -> float | None:
        """Return p if the error on a smooth problem falls as step^p; None if it adapts its step."""
        return None

    def check(self, experiment: "Experiment") -> None:
        """Raise an `InputError` if the experiment is beyond this solver, before anything runs."""

    def solve(self, member: "Member") -> Solution:
        """Return the member's solution at `member.times`."""
        raise NotImplementedError(f"the solver '{self.name}' must define solve or solve_block")

    def solve_block(self, block: "Block") -> Sequence[Solution]:
        """Return one solution to each member of the block."""
        return [self.solve(member) for member in block]


def refuse_fractional(solver: Solver, order: float) -> None:
    if order < 1 and not solver.fractional:
        raise InputError(
            f"order: {solver.name} solves order 1 only, not {order:g}. Give order=1, or another "
            "solver."
        )
