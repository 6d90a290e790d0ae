"""What the derivative and the lags alone decide: whether Δ exists, and which test applies."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, IntegralForm, Member

from ._matignon import ComplexArray

# The instant equation counts as singular where an eigenvalue of I − instant·J is below this.
# Round-off moves a double eigenvalue by about √ε = 1.5e-8, and the verdict turns on its sign.
SINGULAR_INSTANT = 1e-7
# At order 1 every derivative is Caputo's, so its kind is read at this order as well.
_FRACTIONAL_ORDER = 0.75
# Points on each arc of a drawn region: enough for it to look smooth at any size of page.
_ARC_POINTS = 200


class CommonForm(NamedTuple):
    """The form that all states share, in a problem with no delay. The eigenvalues then decide.

    σ(s) = λ is the same as s^power = μ for μ = factor·λ/(1 − instant·λ), so Matignon's test applies
    to μ and `power`. The power need not be the order: it is 1 for the exponential kernel.
    """

    power: float
    factor: float
    instant: float

    def reduced(self, eigenvalues: ComplexArray) -> ComplexArray:
        """Return μ for eigenvalues in any shape. It is NaN where 1 − instant·λ vanishes."""
        divisor = 1 - self.instant * eigenvalues
        with np.errstate(all="ignore"):
            reduced = self.factor * eigenvalues / divisor
        return np.where(np.abs(divisor) > SINGULAR_INSTANT, reduced, np.nan)

    def boundary(self, reach: float) -> ComplexArray:
        """Return the curve σ(iω) that parts stable eigenvalues from unstable ones, upwards.

        With an instant term it is closed, and joins 0 to 1/instant by two arcs. Without one it is
        two rays from 0, which are cut at |λ| = `reach`.
        """
        ray = np.exp(0.5j * np.pi * self.power)
        if self.instant:
            # |μ| = factor/instant·tan θ runs from 0 to ∞.
            angles = np.linspace(0, np.pi / 2, _ARC_POINTS)
            upper = ray * np.sin(angles) / (np.cos(angles) + ray * np.sin(angles)) / self.instant
        else:
            upper = np.array([0, reach * ray])
        return np.concatenate([upper[:0:-1].conj(), upper])

    def unstable_region(self, reach: float) -> ComplexArray:
        """Return a polygon round the unstable eigenvalues; a sector is cut at |λ| = `reach`."""
        if self.instant:
            return self.boundary(reach)
        arc = reach * np.exp(0.5j * np.pi * self.power * np.linspace(1, -1, _ARC_POINTS))
        return np.concatenate([self.boundary(reach), arc])


def common_form(member: Member) -> CommonForm | None:
    """Return the member's one form, or None if the Jacobian's eigenvalues don't decide."""
    lags = member.lags
    return None if lags.any() or missing_symbol(member.form, lags) else shared(member.form)


def shared(form: IntegralForm) -> CommonForm | None:
    distinct = set(
        zip(form.power.tolist(), form.factor.tolist(), form.instant.tolist(), strict=True)
    )
    return CommonForm(*distinct.pop()) if len(distinct) == 1 else None


def has_critical_order(member: Member) -> bool:
    """Say whether 2/π·min|arg λ| is the common order below which an equilibrium is stable.

    That needs no delay, and a symbol that is a multiple of s^order.
    """
    forms = {q: member.derivative.integral_form(q) for q in {*member.order, _FRACTIONAL_ORDER}}
    return not member.lags.any() and all(
        form.power == order and not (form.instant or form.time_power)
        for order, form in forms.items()
    )


def why_no_symbol(member: Member) -> str:
    """Return why none of a member's equilibria has a characteristic matrix, or else ""."""
    return missing_symbol(member.form, member.lags)


def missing_symbol(form: IntegralForm, lags: FloatArray) -> str:
    """A weight t^w goes away in the time u = t^(w+1)/(w+1), if nothing else refers to t."""
    if not form.time_power.any():
        return ""
    if (form.power != 1).any() or form.instant.any():
        cause = "has a memory"
    elif np.ptp(form.time_power):
        cause = "that power differs between the states"
    elif lags.any():
        cause = "the model has a delay"
    else:
        return ""
    return (
        f"the derivative weights the equations by a power of t, and {cause}, so the linearised "
        "equation depends on t and has no characteristic roots"
    )
