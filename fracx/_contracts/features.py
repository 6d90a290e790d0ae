"""What kind of problem a member poses, and which kinds a plugin claims to handle.

The plain problem has Caputo's derivative, orders in (0, 1] and no delay. Every way in which a
problem can differ from it is a feature, and is listed here. `gate` holds plugins to their claims.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

from fracx._contracts import registry
from fracx._contracts.derivative import Derivative
from fracx._errors import InputError, shown, suggest
from fracx._model.model import Model

Kind = TypeVar("Kind", bound=type)

_CLAIMS = "_fracx_handles"


class Problem(NamedTuple):
    """All that decides which features one member, or several together, have."""

    model: Model
    derivative: Derivative
    orders: Collection[float]
    """Those that occur; of a swept range, its ends."""


class Feature(NamedTuple):
    """`phrase` completes "it cannot take …", and `found_in` says whether a problem has it."""

    phrase: str
    found_in: Callable[[Problem], bool]


def _has_other_derivative(problem: Problem) -> bool:
    caputo = registry.built_in("derivative", registry.DEFAULT_DERIVATIVE)
    return type(problem.derivative) is not caputo


FEATURES = {
    "delay": Feature("a delay", lambda problem: bool(problem.model.delays)),
    "order_above_one": Feature("an order above 1", lambda problem: max(problem.orders) > 1),
    "other_derivative": Feature("a derivative other than Caputo's", _has_other_derivative),
}


def features_of(problem: Problem) -> list[str]:
    return [name for name, feature in FEATURES.items() if feature.found_in(problem)]


def handles(*features: str) -> Callable[[Kind], Kind]:
    """Declare the features that a solver or an analysis handles. Any other is refused.

    The claim holds for the decorated class alone. A subclass may have changed the method, so it
    handles nothing until it is decorated too.

    Parameters
    ----------
    *features : str
        Any of `delay`, `order_above_one` and `other_derivative`.

    Returns
    -------
    callable
        A decorator for the class.

    Examples
    --------
    >>> import fracx.plugin
    >>> @fracx.plugin.handles("order_above_one")
    ... class Mine(fracx.Solver):
    ...     name = "mine"
    """
    for name in features:
        if not isinstance(name, str):
            raise InputError('handles: give it the names of features, as in @handles("delay").')
        if name not in FEATURES:
            raise InputError(
                f"handles: there is no feature {shown(name)}. {suggest(name, FEATURES)}"
            )

    def declare(kind: Kind) -> Kind:
        # A private name, since a public attribute could be the name of a plugin's option.
        setattr(kind, _CLAIMS, claims_of(kind) | frozenset(features))
        return kind

    return declare


def claims_of(kind: type) -> frozenset[str]:
    """Return the features that a class itself has declared; those of its bases don't count."""
    claims: frozenset[str] = vars(kind).get(_CLAIMS, frozenset())
    return claims
