"""What an analysis is."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

if TYPE_CHECKING:
    from fracx._contracts.experiment import Experiment
    from fracx._contracts.findings import Finding, Plot
    from fracx._contracts.member import Block, Member
    from fracx._contracts.results import Results

Result = Mapping[str, Any]


class Variable(NamedTuple):
    """A stored variable, as one member has it.

    Attributes
    ----------
    long_name : str
        What it is, in a few words.
    dims : tuple of str
        Its own dimensions. The sweep's go before them.
    dtype : type
        float, complex, int, bool or str. Counts and flags read back as floats, since they are NaN
        where there is none.

    Examples
    --------
    >>> Variable("largest value", ("state",)).dtype
    <class 'float'>
    """

    long_name: str
    dims: tuple[str, ...] = ()
    dtype: type = float


class Analysis:
    """A computation on each member of a run, stored as a group under its name.

    To write one:

    1. Subclass this as a frozen dataclass with a `name`. The fields are its options, and the
       docstring's first line describes it.
    2. Declare its `variables`. The dimensions `state` and `time`, and those from `coords`, are
       fixed. Any other is ragged: each member gives as many entries as it has.
    3. Check the options against the model in `prepare`.
    4. Implement `analyse`, or `analyse_block` if many members at once are faster. A member's
       result must not depend on the others in its block, nor on the clock. Both are called from
       several threads at once, and on machines without the user's files. An exception marks the
       member `failed`.
    5. Get another analysis's result from `member.result(name)`, and an extra solve from
       `member.replace(...).solution`.
    6. Say what was found in `summary`, and draw it in `figures`.
    7. List the features that it handles with `@fracx.plugin.handles`. With none, it only ever gets
       Caputo's derivative, orders in (0, 1] and no delay.

    Examples
    --------
    >>> import fracx.plugin
    >>> class Least(fracx.Analysis):
    ...     name, needs_solution = "least", True
    ...     variables = {"value": fracx.plugin.Variable("smallest value", ("state",))}
    ...     def analyse(self, member):
    ...         return {"value": member.solution.trajectory.min(axis=0)}
    >>> decay = fracx.Model({"y": "-y"}, initial={"y": 1})
    >>> fracx.run(decay, order=1, t_end=1, analyses=Least())["least"].value.values.round(4)
    array([0.3679])
    """

    __module__ = "fracx"

    name: ClassVar[str] = ""
    variables: ClassVar[Mapping[str, Variable]] = {}
    typical_sizes: ClassVar[Mapping[str, int]] = {}
    """The usual length of each ragged dimension, for the chunks and the estimate of size."""
    needs_solution: ClassVar[bool] = False
    """Whether to refuse `solver=none`."""
    before_solver: ClassVar[bool] = False
    """Whether it runs first, so that `adjust` can change the member."""

    def prepare(self, experiment: "Experiment") -> "Analysis":
        """Return the analysis to run, or raise an `InputError`. Called once, before any member.

        The options of what it returns are those that the run records, so this is the place to
        read a file into them. It is pickled for a cluster's workers.
        """
        return self

    def coords(self, experiment: "Experiment") -> Mapping[str, Sequence[Any]]:
        """Return the labels, numbers or strings, along each fixed dimension of its own."""
        return {}

    def analyse(self, member: "Member") -> Result:
        """Return the member's value of each variable. One that is left out reads as NaN or "".

        A key that starts with _ is for other analyses, and is not stored.
        """
        raise NotImplementedError(f"the analysis '{self.name}' must define analyse")

    def analyse_block(self, block: "Block") -> Sequence[Result]:
        """Return one result to each member of the block."""
        return [self.analyse(member) for member in block]

    @classmethod
    def adjust(cls, member: "Member", result: Result) -> "Member":
        """Return the member that the solver and the other analyses get, if `before_solver`."""
        return member

    @classmethod
    def summary(cls, results: "Results") -> Iterable["Finding"]:
        """Yield the findings for the terminal and the report, from the stored data."""
        return ()

    @classmethod
    def figures(cls, results: "Results") -> Iterable["Plot"]:
        """Yield the figures for the report, from the stored data."""
        return ()
