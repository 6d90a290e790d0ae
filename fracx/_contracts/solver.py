"""What a solver is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from fracx._arrays import FloatArray

if TYPE_CHECKING:
    from fracx._contracts.experiment import Experiment
    from fracx._contracts.member import Block, Member

STATUSES = ("ok", "diverged", "stalled", "undefined")
# A solution that was larger than this before it lost its value has overflowed, not left a domain.
_BLOWN_UP = 1e100


class Solution(NamedTuple):
    """One member's solution.

    It has these three fields for good, since programs unpack it.

    Attributes
    ----------
    trajectory : array
        A row to each output time, and a column to each state.
    status : str
        `ok`, `diverged` (it blew up), `stalled` (the solver could not go on) or `undefined` (a
        formula had no value).
    t_stop : float or None
        The last time that is valid. None means the last output time.

    Examples
    --------
    >>> trajectory, status, t_stop = Solution([[1.0], [0.5]])
    >>> status
    'ok'
    """

    trajectory: FloatArray
    status: str = "ok"
    t_stop: float | None = None

    @property
    def message(self) -> str:
        """What the solver said of it with `explained`, or ""."""
        return getattr(self, "_message", "")

    def explained(self, message: str) -> "Solution":
        """Return the same solution with a sentence for the user, which is stored as `message`.

        Say why it failed, or what they should know of one that is `ok`.
        """
        if not message:
            return self
        solution = _Explained(*self)
        solution._message = message
        return solution


class _Explained(Solution):
    """A subclass has room for an attribute beside the three fields."""

    _message: str


class Solver:
    """A method for D^order y = f(t, y), y(0) = initial.

    To write one:

    1. Subclass this as a frozen dataclass with a `name`. The fields are its options, and the
       docstring's first line describes it. Refuse bad values in `__post_init__`, with an
       `InputError`.
    2. Implement `solve`, or `solve_block` if many members at once are faster. A member's result
       must not depend on the others in its block. Both are called from several threads at once.
    3. Report a solve that fails through `Solution.status`, and why through `explained`. Fracx
       itself puts NaN after `t_stop`, and gives a status to values that are not finite.
    4. If it takes a fixed step, call that option `step` and declare `convergence_rate`.
    5. List the features that it handles with `@fracx.plugin.handles`. With none, it only ever gets
       Caputo's derivative, orders in (0, 1] and no delay.
    6. Run `fracx.testing.SolverConformance` on it.

    Examples
    --------
    One step of Euler's method from each output time to the next:

    >>> import fracx.plugin
    >>> class Crude(fracx.Solver):
    ...     name, fractional = "crude", False
    ...     def solve(self, member):
    ...         rows = [member.initial]
    ...         for t, end in zip(member.times, member.times[1:]):
    ...             rows.append(rows[-1] + (end - t) * member.rhs(rows[-1], t))
    ...         return fracx.plugin.Solution(rows)
    >>> decay = fracx.Model({"y": "-y"}, initial={"y": 1})
    >>> fracx.solve(decay, order=1, t_end=1, samples=3, solver=Crude()).trajectory.values.ravel()
    array([1.  , 0.5 , 0.25])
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


def settled(solution: Solution, times: FloatArray, size: int) -> Solution:
    """Return a solution whose status, `t_stop` and NaNs agree."""
    if not isinstance(solution, tuple):
        raise TypeError(
            f"the solver returned {type(solution).__name__}; it must return "
            "fracx.plugin.Solution(trajectory)"
        )
    trajectory, status, t_stop = solution
    trajectory = np.asarray(trajectory, dtype=float)
    if trajectory.shape != (len(times), size) or status not in STATUSES:
        raise ValueError(
            f"the solver returned shape {trajectory.shape} and status {status!r}; it must return "
            f"shape {(len(times), size)} and one of {', '.join(STATUSES)}"
        )
    message = getattr(solution, "message", "")
    if status == "ok" and np.count_nonzero(np.isfinite(trajectory)) == trajectory.size:
        return Solution(trajectory, status, float(times[-1])).explained(message)
    t_stop = float(times[-1] if t_stop is None else t_stop)
    broken = np.flatnonzero(~np.isfinite(trajectory).all(axis=1) & (times <= t_stop))
    valid = times <= t_stop
    if len(broken):
        first = broken[0]
        valid[first:], t_stop = False, float(times[first - 1]) if first else 0.0
        large = (np.abs(trajectory[: first + 1]) > _BLOWN_UP).any()
        status = status if status != "ok" else "diverged" if large else "undefined"
    status = "undefined" if status == "ok" else status
    return Solution(np.where(valid[:, None], trajectory, np.nan), status, t_stop).explained(message)
