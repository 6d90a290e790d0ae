"""The characteristic matrix Δ(s) = diag σᵢ(s) − A₀ − Σ Aₖ·exp(−sτₖ) of an equilibrium.

σᵢ is the symbol of a state's derivative, and Aₖ the Jacobian with respect to the states a lag τₖ
ago. A small disturbance v·exp(st) solves the linearised equation where Δ(s)·v = 0. The equilibrium
is stable when det Δ has no root with Re s ≥ 0 (Deng, Li and Lü 2007).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import fracx
from fracx.plugin import FloatArray, IntegralForm, Member

from . import _matignon
from ._form import SINGULAR_INSTANT, CommonForm, missing_symbol, shared
from ._matignon import NEGLIGIBLE, ComplexArray
from ._nearest import crossing_frequency, crossings, delayed_log_roots, log_roots_near_axis, pace
from ._reduced import Reduced, spectral_radius
from ._winding import Winding, roots_within

_AXIS = np.pi / 2
"""The argument of s on the imaginary axis."""
# If a root lies on the axis, the others are counted in a sector narrower by this angle. The
# contour then passes it 10⁴ times further off than the shortest step of `_winding`.
_OFF_AXIS = 1e-8
# With a singular Jacobian, roots whose |s^q| is below this part of its bound are taken for the root
# at 0. Round-off moves a double zero eigenvalue by about √ε = 1.5e-8 of that.
_AT_ORIGIN = 1e-7
# Where roots are too many to count, an unstable one is sought up to this |s|·τ. That holds some
# hundred pairs of a chain, which take a small part of the budget.
_FIRST_RADIANS = 1000
# Roots are looked for where |s^q| is within this factor of the eigenvalues' sizes. With one order
# they have exactly those sizes; the factor allows for unequal ones, and is no bound.
_SEARCH_MARGIN = 10
# An order this near to 1 is 1: a continuation in the order locates its events no better.
_ORDER_ONE = 1e-10

NO_JACOBIAN = "the equations have no Jacobian there"
NO_LAG = "a lag is negative or has no value"
SINGULAR = (
    "the derivative's instant equation is singular there: I − a·J has no inverse, where a is the "
    "factor of f outside the integral"
)
NEUTRAL = (
    "a delay inside the derivative's instant term makes the equation neutral, and that term is too "
    "strong for any bound on the unstable roots"
)
TOO_MANY = "too many characteristic roots lie near the imaginary axis to count them"


class Spectrum(NamedTuple):
    """What a continuation watches: the verdict, the count, and the root nearest to the axis."""

    stability: str
    unstable: int | None
    """How many roots have Re s > 0. None if that is not certain, as with one on the axis."""
    growth: float
    """π/2 − arg s of the nearest root. Near the axis it is Re s / Im s, the growth to a radian."""
    frequency: float
    """|s| of that root."""


def characteristic_matrix(
    member: Member, point: FloatArray, jacobian: FloatArray | None = None
) -> "CharacteristicMatrix":
    """Return Δ at an equilibrium of a member.

    `point` has the states alone. Give the `jacobian` there if it is at hand; for a delayed model it
    is used only if it has the columns of the delayed values.
    """
    orders, model = member.order.tolist(), member.model
    # `member.form` would cost the plain problem a tenth of its time.
    plain = all(member.derivative.integral_form(q) == IntegralForm(q) for q in set(orders))
    form, size = orders if plain else member.form, len(orders)
    if not model.delays:
        return CharacteristicMatrix(member.jacobian(point) if jacobian is None else jacobian, form)
    sources = delayed_states(model)
    if jacobian is None or jacobian.shape[1] == size:
        jacobian = member.jacobian(np.append(point, np.asarray(point)[sources]))
    terms = {0.0: jacobian[:, :size].copy()}
    for lag, state, column in zip(member.lags, sources, jacobian.T[size:], strict=True):
        terms.setdefault(float(lag), np.zeros((size, size)))[:, state] += column
    return CharacteristicMatrix(terms.pop(0.0), form, terms)


def delayed_states(model: fracx.Model) -> list[int]:
    """Return the state that each delayed value reads."""
    return [model.states.index(delay.state) for delay in model.delays]


class CharacteristicMatrix:
    """Δ(s), and what its roots say. A sweep makes one to each equilibrium, so all work is lazy.

    `present` is A₀, and `delayed` maps each lag above 0 to its Aₖ. `form` has an array in each
    field; a list of orders stands for Caputo's derivative. If a common power of t weights the
    equations, s refers to the time t^(w+1)/(w+1), in which they are ordinary.
    """

    def __init__(
        self,
        present: FloatArray,
        form: IntegralForm | Sequence[float],
        delayed: Mapping[float, FloatArray] | None = None,
    ) -> None:
        self._present, self._delayed = present, delayed or {}
        self.jacobian: FloatArray = sum(self._delayed.values(), present)
        """A₀ + Σ Aₖ, the Jacobian of the equations for an equilibrium."""
        self._given_form = form if isinstance(form, IntegralForm) else None
        self._powers: Sequence[float] = (
            form.power.tolist() if isinstance(form, IntegralForm) else form
        )
        self._plain = not (self._given_form or delayed)
        # Where there is a common power and no delay, Matignon's test answers every question.
        common = min(self._powers) == max(self._powers) and not (delayed and len(self._lags))
        self._common = self._powers[0] if common else None

    def restricted(self, states: ArrayLike) -> "CharacteristicMatrix":
        """Return Δ for disturbances of some states alone, given by a mask or by indices."""
        chosen = np.asarray(states)
        block = np.ix_(chosen, chosen)
        form: Any = np.array(self._powers)[chosen].tolist()
        if self._given_form:
            form = IntegralForm(*(field[chosen] for field in self._given_form))
        delayed = {lag: matrix[block] for lag, matrix in self._delayed.items()}
        return CharacteristicMatrix(self._present[block], form, delayed)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        """Return Δ(s) in the last two axes, at one s or at many."""
        s = np.asarray(s, complex)[..., None]
        symbols = self._form._replace(time_power=0.0).symbol(s)
        value = symbols[..., None] * np.eye(len(self._powers)) - self._present
        for lag, matrix in self._delayed.items():
            value -= np.exp(-lag * s)[..., None] * matrix
        return np.asarray(value)

    def derivative(self, s: ArrayLike) -> ComplexArray:
        """Return Δ′(s) in the last two axes, for s ≠ 0."""
        s, (power, factor, instant, *_) = np.asarray(s, complex)[..., None], self._form
        slopes = power * factor * s ** (power - 1) / (instant * s**power + factor) ** 2
        value = slopes[..., None] * np.eye(len(power))
        for lag, matrix in self._delayed.items():
            value += lag * np.exp(-lag * s)[..., None] * matrix
        return np.asarray(value)

    def null_vectors(self, root: complex, units: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return v and w with Δ·v = 0 and w·Δ = 0 at a simple root. `units` scales the states."""
        left, _, right = np.linalg.svd(self(root) * units / units[:, None])
        return right[-1].conj() * units, left[:, -1].conj() / units

    @cached_property
    def eigenvalues(self) -> ComplexArray:
        """Those of the Jacobian, which must be finite."""
        return np.linalg.eigvals(self.jacobian).astype(complex)

    @property
    def is_defined(self) -> bool:
        """Whether the roots decide the stability, and have a bound that lets them be counted."""
        return not self._obstacle

    @property
    def why_undefined(self) -> str:
        """The reason for the verdict `undefined`, as a clause in plain words; else ""."""
        return self._obstacle or (TOO_MANY if self.verdict() == "undefined" else "")

    @property
    def why_uncounted(self) -> str:
        """The reason that there is no count, unless it is a root on the axis; else ""."""
        if self._obstacle or self._common is not None or not self._nonzero.all():
            return self._obstacle
        return TOO_MANY if self._winding.spent else ""

    @property
    def is_first_order(self) -> bool:
        """Whether every symbol is s."""
        _, factor, instant, *_ = self._form
        usual = max(np.abs(factor - 1).max(), np.abs(instant).max()) <= _ORDER_ONE
        return bool(usual and self.fades_exponentially)

    @property
    def is_ordinary(self) -> bool:
        """Whether Δ(s) = s·I − J, so that the theory of ordinary equations applies."""
        return self.is_first_order and not self._delayed

    @property
    def fades_exponentially(self) -> bool:
        """Whether Δ has no cut along the negative axis, so that no power of t is left behind."""
        return all(abs(power - 1) <= _ORDER_ONE for power in self._powers)

    @property
    def approach_power(self) -> float:
        """A disturbance's memory fades as t to minus this power, or faster.

        Above 1 a slope fades as t^(1−q), and a displacement as t^(−q).
        """
        return min(power - 1 if power > 1 + _ORDER_ONE else power for power in self._powers)

    @property
    def instant_determinant(self) -> float:
        """det(I − a·A₀). Where it changes sign, a root passes through infinity."""
        return float(np.linalg.det(self._instant_matrix))

    @property
    def is_beyond_infinity(self) -> bool:
        """Whether a·A₀ has a real eigenvalue above 1: a growth that the instant term hides."""
        if self._plain or not self._form.instant.any() or self._obstacle:
            return False
        values = np.linalg.eigvals(self._instant_matrix)
        return bool(((values.imag == 0) & (values.real < 0)).any())

    def verdict(self, singular: bool | None = None) -> str:
        """Return stable, unstable, marginal or undefined.

        Give `singular` if it is known exactly whether the Jacobian is.
        """
        if self._obstacle:
            return "undefined"
        if self._common is not None:
            return _matignon.verdict(self._reduced_eigenvalues, self._common)
        if singular is None:
            singular = not self._nonzero.all()
        if not singular and self._winding.roots is not None:
            return "unstable" if self._winding.roots else "stable"
        sector = self._reduced, _AXIS - _OFF_AXIS, _AT_ORIGIN if singular else 0.0
        inside = self._winding if not singular and self._winding.spent else roots_within(*sector)
        if inside.spent and len(self._lags):
            first = roots_within(*sector, highest=np.log(_FIRST_RADIANS / self._lags.max()))
            return "unstable" if first.roots else "undefined"
        return "unstable" if inside.roots else "marginal"

    def certified_verdict(
        self, critical_order: float, singular: bool, exactly: Callable[[float], int] | None
    ) -> str:
        """Return the verdict, from what is proved of the Jacobian's eigenvalues where they decide.

        `critical_order` is from `ranked`, and NaN where there is no Jacobian. `singular` says
        whether an eigenvalue is zero. `exactly` gives the `exact_side` for an order, if it can.
        """
        if critical_order != critical_order or (not self._plain and self._obstacle):
            return "undefined"
        # Without an instant term, μ is a positive multiple of λ.
        if self._common is not None and (
            self._plain or (self._shared and not self._shared.instant)
        ):
            side = _matignon.certified_side(critical_order, self._common, exactly)
        else:
            # det Δ is the product over the diagonal blocks, and a block may have a common order.
            pattern = np.any([self._present, *self._delayed.values()], axis=0)
            verdicts = {
                self.restricted(block).verdict(None if singular else False)
                for block in diagonal_blocks(pattern)
            }
            if "undefined" in verdicts and "unstable" not in verdicts:
                return "undefined"
            side = -1 if "unstable" in verdicts else int(verdicts == {"stable"})
        return "unstable" if side < 0 else "stable" if side and not singular else "marginal"

    def unstable_roots(self) -> int | None:
        """Return how many roots have Re s > 0.

        It is None if one is on the axis, s = 0 included, or if they can't be counted.
        """
        if self._obstacle:
            return None
        if self._common is not None:
            return self.spectrum(_matignon.ON_THE_EDGE).unstable
        return None if len(self._lags) and not self._nonzero.all() else self._winding.roots

    def spectrum(self, noise: float) -> Spectrum:
        """Return the verdict with the count and the nearest root.

        A root whose `growth` is within `noise` of zero is taken to lie on the axis.
        """
        if self._obstacle:
            return Spectrum("undefined", None, np.nan, np.nan)
        regular, logs = self._nonzero.all(), self.log_roots
        count: int | None
        if self._common is not None:
            count, label = int((logs.imag < _AXIS - noise).sum()), self.verdict()
        else:
            count = self.unstable_roots() if regular else None
            label = self.verdict() if count is None else "stable"
        if not len(logs):
            logs = np.array([complex(np.nan, np.inf)])
        distances = np.abs(logs.imag - _AXIS)
        # A delay's chain of roots tends to the axis in angle, though it runs off to the left.
        nearest = logs[(distances * self.pace(logs) if self._delayed else distances).argmin()]
        growth = max(_AXIS - float(nearest.imag), -np.pi)
        if count or (abs(growth) <= noise and not (self._delayed and label == "unstable")):
            label = "unstable" if count else "marginal"
        sure = regular and abs(growth) > noise
        return Spectrum(label, count if sure else None, growth, float(np.exp(nearest.real)))

    @cached_property
    def log_roots(self) -> ComplexArray:
        """ln s, with Im ≥ 0, of the roots other than 0: of all, or those found near the axis."""
        if self._common is None and len(self._lags):
            regular = self._nonzero.all()
            winding = self._winding if regular else roots_within(self._reduced, _AXIS, _AT_ORIGIN)
            with np.errstate(all="ignore"):
                return delayed_log_roots(
                    self._reduced, winding.places[: 0 if winding.spent else None]
                )
        eigenvalues = self._reduced_eigenvalues[self._nonzero]
        if self._common is not None:
            return _matignon.log_roots(eigenvalues, self._common)
        if not len(eigenvalues):
            return np.empty(0, complex)
        sizes = np.abs(eigenvalues)
        ends = np.log([sizes.min() / _SEARCH_MARGIN, sizes.max() * _SEARCH_MARGIN])
        logs = ends[:, None] / self._reduced.powers
        return log_roots_near_axis(self._reduced, logs.min(), logs.max())

    def pace(self, logs: ComplexArray) -> FloatArray:
        """Return 1 + |s|·τ for the longest lag. Roots lie about its inverse apart in ln s."""
        return pace(self._reduced, logs)

    @cached_property
    def crossing_frequency(self) -> float:
        """About the highest ω at which other lags could put a root on the axis; 0 if at none."""
        if self._obstacle or not len(self._lags) or not self._nonzero.all():
            return 0.0
        return crossing_frequency(self._reduced, self._winding.places, self.log_roots)

    def crossings_to(self, other: "CharacteristicMatrix") -> tuple[int, int]:
        """Return how many pairs near the axis are seen to turn unstable, and stable, in another Δ.

        Newton's method follows them, so the two must be close, and both defined.
        """
        return crossings(self._reduced, self.log_roots, other._reduced)

    def may_grow_beyond(self, size: float) -> bool:
        """Say whether an eigenvalue above a size is unstable at the greatest of the powers.

        It tells whether an `unstable` verdict rests on eigenvalues near zero alone. With unequal
        orders it is only a guide, as the eigenvalues don't determine the roots. With a delay, the
        roots with |σ(s)| above about that size are counted.
        """
        if not self._plain and self._obstacle:
            return False
        size *= self._form.factor.max()
        if len(self._lags):
            origin = size / self._reduced.largest()
            winding = roots_within(self._reduced, _AXIS - _OFF_AXIS, origin)
            return self.verdict() == "unstable" if winding.spent else bool(winding.roots)
        unstable = _matignon.critical_orders(self._reduced_eigenvalues) < max(self._powers)
        return bool((unstable & (np.abs(self._reduced_eigenvalues) > size)).any())

    @cached_property
    def _obstacle(self) -> str:
        if not np.isfinite(self.jacobian).all():
            return NO_JACOBIAN
        if self._plain:
            return ""
        if not all(0 < lag < np.inf for lag in self._delayed):
            return NO_LAG
        if not np.isfinite(self._form).all():
            return "the derivative has no value at this order"
        if reason := missing_symbol(self._form, np.array(list(self._delayed))):
            return reason
        if not self._form.instant.any():
            return ""
        if np.abs(np.linalg.eigvals(self._instant_matrix)).min() <= SINGULAR_INSTANT:
            return SINGULAR
        # As ρ(P) nears 1, I − P is singular in the same sense.
        return NEUTRAL if spectral_radius(self._reduced.echo) >= 1 - SINGULAR_INSTANT else ""

    @cached_property
    def _form(self) -> IntegralForm:
        zeros = np.zeros(len(self._powers))
        return self._given_form or IntegralForm(zeros + self._powers, zeros + 1, *[zeros] * 3)

    @cached_property
    def _shared(self) -> CommonForm | None:
        return shared(self._form)

    @cached_property
    def _lags(self) -> FloatArray:
        """Those that act at this equilibrium."""
        return np.array([lag for lag, matrix in self._delayed.items() if matrix.any()])

    @cached_property
    def _instant_matrix(self) -> FloatArray:
        return np.asarray(np.eye(len(self._powers)) - self._form.instant[:, None] * self._present)

    @cached_property
    def _reduced(self) -> Reduced:
        power, factor, instant, *_ = self._form
        terms = np.array([self._present, *(self._delayed[lag] for lag in self._lags)])
        if instant.any():
            terms = terms @ np.linalg.inv(self._instant_matrix)
        scaled = factor[:, None] * terms
        return Reduced(power, scaled[0], self._lags, scaled[1:], instant[:, None] * terms[1:])

    @cached_property
    def _reduced_eigenvalues(self) -> ComplexArray:
        """Those of K₀, if no delay acts. The ones that are zero stand where the Jacobian's do."""
        if not self._given_form:
            return self.eigenvalues
        if self._shared:
            values = self._shared.reduced(self.eigenvalues)
        else:
            values = np.linalg.eigvals(self._reduced.present).astype(complex)
            values[np.abs(self.eigenvalues).argsort()] = values[np.abs(values).argsort()]
        return np.where(self._nonzero, values, 0)

    @cached_property
    def _winding(self) -> Winding:
        return roots_within(self._reduced, _AXIS)

    @cached_property
    def _nonzero(self) -> NDArray[np.bool_]:
        sizes = np.abs(self.eigenvalues)
        largest = sizes.max()
        if self._delayed:  # The terms of the Jacobian may cancel.
            largest = spectral_radius(np.abs([self._present, *self._delayed.values()]).sum(axis=0))
        return np.asarray(sizes > NEGLIGIBLE * largest)


def diagonal_blocks(pattern: NDArray[Any]) -> list[list[int]]:
    """Return the groups of states that all act on each other. They make a matrix triangular."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range((len(pattern) - 1).bit_length()):
        reach = reach @ reach
    groups: dict[int, list[int]] = {}
    for state, first in enumerate((reach & reach.T).argmax(axis=1).tolist()):
        groups.setdefault(first, []).append(state)
    return list(groups.values())
