"""The eigenvalues against the border of stability, or with a delay the rightmost roots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fracx import drawing
from fracx.plugin import Member, Plot, Results

from .._stability import (
    CharacteristicMatrix,
    CommonForm,
    ComplexArray,
    characteristic_matrix,
    common_form,
    why_no_symbol,
)
from .._support import support_of
from ._naming import MARKERS, member_at
from ._survey import LARGE

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# Newton's method starts on a polar grid of so many radii and angles, and takes so many steps.
_RADII, _ANGLES, _ITERATIONS = 60, 9, 30
# The radii reach from this share of the least scale of the roots to this multiple of the greatest.
_INNERMOST, _OUTERMOST = 0.01, 30
# A last step below this share of the root shows convergence, and roots within the second are one.
_CONVERGED, _SAME = 1e-10, 1e-6
# Besides the unstable roots, so many of the others in the upper half plane are drawn.
_STABLE_ROOTS = 4
# The grid costs the cube of the states, and the figure should not keep one waiting.
_MOST_STATES = 30
# A closed border is shown whole if it is at most so many times as wide as the eigenvalues' spread.
_WHOLE_BORDER = 4


def spectra(results: Results, index: Sequence[int]) -> Plot | None:
    data, member = results.at(index).compute(), member_at(results, index)
    values, verdicts = data["eigenvalue"].values, data["stability"].values
    rows = np.flatnonzero(np.isfinite(values).any(axis=1)).tolist()
    if not rows:
        return None
    shown = sorted(sorted(rows, key=lambda row: verdicts[row] != "stable")[: len(MARKERS)])
    where = "the equilibria" if len(shown) == len(rows) else f"{len(shown)} of the equilibria"
    delayed = member is not None and member.lags.any()
    judged = [row for row in shown if verdicts[row] != "undefined"]
    if member and delayed and judged and len(results.states) <= _MOST_STATES:
        return _roots_figure(results, data, member, judged)
    form = common_form(member) if member else None
    figure, axes = drawing.figure()
    drawn = {row: values[row][np.isfinite(values[row])] for row in shown}
    reach = _draw(axes, results, data, drawn, r"\lambda", form)
    caption = f"Eigenvalues of the Jacobian at {where}."
    if member and form:
        caption += _border(axes, form, float(member.order[0]), reach)
    elif member and (why := why_no_symbol(member)):
        caption += f" They do not decide stability: {why}."
    elif member:
        cause = "The model has a delay" if delayed else "The orders differ"
        caption += f" {cause}, so no sector decides their stability."
    drawing.legend(figure)
    return Plot("eigenvalues", caption, figure)


def _draw(
    axes: "Axes",
    results: Results,
    data: "xr.Dataset",
    values: dict[int, ComplexArray],
    symbol: str,
    form: CommonForm | None = None,
) -> float:
    """Draw each equilibrium's values, and return a distance from 0 that is beyond the view."""
    for (row, own), marker, colour in zip(values.items(), MARKERS, drawing.COLOURS, strict=False):
        point, verdict = data["point"].values[row], data["stability"].values[row]
        place = f"({', '.join(f'{x:.4g}' for x in point)})".replace("-", "−")
        place = place if len(point) <= 3 else support_of(point, results.states, drawing.symbol)
        face = colour if verdict == "stable" else "none"
        style: dict[str, Any] = {
            "marker": marker,
            "color": colour,
            "markerfacecolor": face,
            "linestyle": "none",
        }
        style |= {"markersize": 3} if len(own) > LARGE else {}
        axes.plot(own.real, own.imag, label=f"{row}: {place}, {verdict}", zorder=3, **style)
    seen = np.concatenate([[0], *values.values()])
    if form and form.instant and form.instant * np.abs(seen).max() * _WHOLE_BORDER > 1:
        seen = np.append(seen, form.boundary(0))
    real, imaginary = seen.real, np.abs(seen.imag).max()
    width = max(np.abs(real).max(), imaginary / 2 if symbol != "s" else 0) or 1.0
    left, right = min(real.min(), -width / 4) - width / 8, max(real.max(), width / 4) + width / 8
    height = 1.3 * imaginary or width / 2
    axes.axhline(0, color="0.7", linewidth=0.6)
    axes.axvline(0, color="0.7", linewidth=0.6)
    axes.set(xlim=(left, right), ylim=(-height, height))
    axes.set(xlabel=f"Re ${symbol}$", ylabel=f"Im ${symbol}$")
    return float(2 * (right - left + height))


def _shade(axes: "Axes", rim: ComplexArray, label: str) -> None:
    axes.fill(rim.real, rim.imag, fc="0.9", ec="0.5", lw=0.6, zorder=0, label=label)


def _border(axes: "Axes", form: CommonForm, order: float, reach: float) -> str:
    """Shade the unstable eigenvalues, and return the caption's sentence on them."""
    shape = "region" if form.instant else "sector"
    _shade(axes, form.unstable_region(reach), f"unstable {shape} at order {order:g}")
    if not form.instant:
        return f" One with an eigenvalue in the sector |arg λ| < {form.power:g}·π/2 is unstable."
    return (
        " One with an eigenvalue in the shaded region is unstable. Its border is the derivative's "
        f"symbol on the imaginary axis, and meets the real axis at 0 and {1 / form.instant:.6g}."
    )


def _roots_figure(
    results: Results, data: "xr.Dataset", member: Member, rows: Sequence[int]
) -> Plot | None:
    roots, missing = {}, False
    totals = "conserved_totals" in data and bool(data["conserved_totals"].item())
    for row in rows:
        matrix = characteristic_matrix(member, data["point"].values[row])
        with np.errstate(all="ignore"):
            roots[row] = rightmost_roots(matrix, member)
        missing |= (roots[row].real > 0).sum() != data["unstable_roots"].values[row]
    if not any(map(len, roots.values())):
        return None
    figure, axes = drawing.figure()
    reach = _draw(axes, results, data, roots, "s")
    _shade(axes, CommonForm(1, 1, 0).unstable_region(reach), "unstable half plane")
    drawing.legend(figure)
    caption = (
        "The rightmost roots of the characteristic equation that Newton's method finds. "
        "An equilibrium with one in Re s > 0 is unstable."
    )
    caption += " Some unstable roots may be missing." * bool(missing)
    caption += " The root s = 0 of a conserved total is left out." * totals
    return Plot("characteristic_roots", caption, figure)


def rightmost_roots(matrix: CharacteristicMatrix, member: Member) -> ComplexArray:
    """Return the unstable roots that are found, and the next few, each with its conjugate."""
    sizes = np.abs(matrix.eigenvalues)
    powers = np.array([member.form.power.min(), member.form.power.max()])
    scales = np.append(
        sizes[sizes > _SAME * sizes.max(), None] ** (1 / powers), 1 / member.lags.max()
    )
    radii = np.geomspace(_INNERMOST * scales.min(), _OUTERMOST * scales.max(), _RADII)
    grid = np.outer(radii, np.exp(1j * np.pi * np.linspace(0, 1, _ANGLES, endpoint=False)))
    # A delay's roots lie in chains, about 2π/τ apart.
    chain = (1j * np.arange(1, _RADII) - 1) * np.pi / 2 / member.lags.max()
    roots = np.concatenate([np.exp(matrix.log_roots), chain, grid.ravel()])
    for _ in range(_ITERATIONS):
        values, slopes = matrix(roots), matrix.derivative(roots)
        live = np.isfinite(values + slopes).all(axis=(1, 2))
        roots, values, slopes = roots[live], values[live], slopes[live]
        regular, steps = np.abs(np.linalg.det(values)) > 0, np.zeros_like(roots)
        ratios = np.linalg.solve(values[regular], slopes[regular])
        # By Jacobi's formula the trace is the logarithmic derivative of det Δ.
        steps[regular] = 1 / np.einsum("kii->k", ratios)
        roots = roots - steps
    roots = roots[(np.abs(steps) < _CONVERGED * np.abs(roots)) & (np.abs(roots) > _SAME * radii[0])]
    roots = roots.real + 1j * np.abs(roots.imag) * (np.abs(roots.imag) > _SAME * np.abs(roots))
    distinct: list[complex] = []
    for root in roots[np.argsort(-roots.real)].tolist():
        if sum(known.real <= 0 for known in distinct) == _STABLE_ROOTS:
            break
        if all(abs(root - known) > _SAME * abs(root) for known in distinct):
            distinct.append(root)
    return np.array([*distinct, *(root.conjugate() for root in distinct if root.imag)], complex)
