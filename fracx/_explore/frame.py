"""One picture of a member, as plain arrays and sentences."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fracx._arrays import FloatArray
from fracx._contracts.features import features_of
from fracx._contracts.member import Block, Member
from fracx._contracts.solver import Solution
from fracx._figures.nullclines import nullclines

# The browser squares distances, so it cannot draw values whose squares overflow.
_LARGEST = 1e150
# An equilibrium is brought into view if it lies within this many of the orbit's extents.
_REACH = 1.5
# The portrait has this share of its content to spare on each side, as room for a click. It keeps
# its limits while the content fills the second share of them, so that it does not jump about.
_MARGIN, _FILLED = 0.2, 0.3
# An extent below this share of the values is within the default solver's error: not worth a zoom.
_FLAT = 1e-9
_RATE_POINTS = 400
_MOST_LISTED, _MOST_COORDINATES = 40, 8
_STOPS = {
    "diverged": "The solution diverged",
    "stalled": "The solver stalled",
    "undefined": "A formula had no value",
}


class Look(NamedTuple):
    """The states in the time series and on the portrait's axes, and the limits of a zoom."""

    series: Sequence[str]
    plane: Sequence[str]
    zoom: FloatArray | None = None


class Known(NamedTuple):
    """A part is None while it is being computed, and a sentence if that failed."""

    member: Member
    solution: Solution | str | None
    equilibria: Mapping[str, Any] | str | None


class Equilibrium(NamedTuple):
    number: int
    place: FloatArray
    """Where it lies in the portrait."""
    stability: str
    eigenvalues: Any


class Frame(NamedTuple):
    """All that the page shows of one set of values. The default is an empty picture."""

    message: str = ""
    trouble: bool = False
    command: str = ""
    times: FloatArray = np.empty(0)
    series: Mapping[str, FloatArray] = {}
    plane: Sequence[str] = ()
    view: FloatArray | None = None
    """The portrait's low and high corners, as rows."""
    start: FloatArray = np.empty((0, 2))
    orbit: FloatArray = np.empty((0, 2))
    curves: Mapping[str, FloatArray] = {}
    """The nullclines by their names, or the rate of a single state."""
    equilibria: Sequence[Equilibrium] = ()
    sector: float | None = None
    """The angle within which an eigenvalue is unstable; None where no angle decides."""
    findings: str = ""


def frame_of(known: Known, look: Look, last: Frame) -> Frame:
    member, solution, result = known
    states = member.model.states
    axes = [states.index(state) for state in look.plane]
    times, values = np.empty(0), np.empty((0, len(states)))
    if isinstance(solution, Solution):
        times, values = member.times, solution.trajectory
        values = np.where(np.abs(values) < _LARGEST, values, np.nan)
    found = _equilibria(result, axes) if isinstance(result, Mapping) else []
    start, orbit = _lifted(member.initial[None, axes]), _lifted(values[:, axes])
    view = look.zoom
    if view is None:
        kept = last.view if last.plane == look.plane else None
        view = _view(np.vstack([start, orbit]), found, kept, solution is None or result is None)
    why_no_field = _why_no_field(known)
    curves = {} if why_no_field else _curves(member, view)
    if len(axes) == 1 and look.zoom is None:
        heights = np.vstack([start, *curves.values()])
        view = np.column_stack([view[:, 0], _box(heights, _MARGIN)[:, 1]])
    sector, on_sector = _sector(member)
    message, trouble = _outcome(solution)
    # The critical order is that of the sector, and of a Jacobian that the order leaves as it is.
    critical = sector is not None and not member.model.uses("order")
    findings = [*_findings(result, states, critical), on_sector, why_no_field]
    return Frame(
        message=message,
        trouble=trouble,
        times=times,
        series={state: values[:, states.index(state)] for state in look.series},
        plane=look.plane,
        view=view,
        start=start,
        orbit=orbit,
        curves=curves,
        equilibria=found,
        sector=sector,
        findings="\n".join(filter(None, findings)),
    )


def _outcome(solution: Solution | str | None) -> tuple[str, bool]:
    """Return what to say of the solve, and whether it is bad news."""
    if solution is None:
        return "Solving… Any change gives this solve up.", False
    if isinstance(solution, str):
        return f"The solve failed. {solution}", True
    words = f"Solved to t = {solution.t_stop:.6g}."
    if solution.status != "ok":
        stop = _STOPS.get(solution.status, solution.status)
        words = f"{stop} after t = {solution.t_stop:.6g}, and is drawn up to there."
    if (np.abs(solution.trajectory) >= _LARGEST).any():
        words += f" Values beyond {_LARGEST:g} are not drawn."
    return f"{words} {solution.message}".strip(), solution.status != "ok"


def _lifted(points: FloatArray) -> FloatArray:
    """Return the points of a line as points of a plane, on its horizontal axis."""
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))


def _equilibria(result: Mapping[str, Any], axes: list[int]) -> list[Equilibrium]:
    places = _lifted(result["point"][:, axes])
    rows = enumerate(zip(places, result["stability"], result["eigenvalue"], strict=True))
    return [Equilibrium(n, place, word, own[np.isfinite(own)]) for n, (place, word, own) in rows]


def _findings(
    result: Mapping[str, Any] | str | None, states: Sequence[str], with_critical: bool
) -> list[str]:
    """Return the stored answer of the analysis, a line to each equilibrium."""
    if result is None:
        return ["Looking for equilibria…"]
    if isinstance(result, str):
        return [f"The search for equilibria failed. {result}"]
    lines, count = [], len(result["point"])
    level = result.get("conserved_totals")
    search = result["level_search" if level else "search"]
    if search == "continuum":
        lines.append(f"Isolated equilibria, beside a continuum: {count}.")
    elif search:
        lines.append(f"Equilibria: {count} ({search} search).")
    if level and count:
        lines.append(
            f"They lie on {level}. Each total adds an eigenvalue 0, which decides nothing."
        )
    for number, point in enumerate(result["point"][:_MOST_LISTED]):
        place = [f"{state} = {value:.5g}" for state, value in zip(states, point, strict=True)]
        place[_MOST_COORDINATES:] = ["…"] * (len(place) > _MOST_COORDINATES)
        critical = result["critical_order"][number]
        limit = f"; critical order {critical:.4f}" if with_critical and critical > 0 else ""
        lines.append(f"{number}: {result['stability'][number]} at {', '.join(place)}{limit}")
    if count > _MOST_LISTED:
        lines.append(f"… and {count - _MOST_LISTED} more.")
    return [*lines, result["remark"]]


def _sector(member: Member) -> tuple[float | None, str]:
    """Return the half angle of Matignon's (1996) sector, or say why it does not apply."""
    features = set(features_of(Block([member])._problem)) - {"order_above_one"}
    listed = "so no sector is drawn: read the stability from the list above."
    if "delay" in features:
        return None, f"The eigenvalues are those of the model without its delays, {listed}"
    if features:
        return None, f"The derivative is {member.derivative.name}, {listed}"
    if len(set(member.order.tolist())) > 1:
        return None, f"The orders differ, {listed}"
    return float(member.order[0]) * np.pi / 2, ""


def _why_no_field(known: Known) -> str:
    """Say why no nullclines can be drawn; "" if they can."""
    member, model = known.member, known.member.model
    if len(model.states) > 2:
        return "The portrait is a projection, so it has no nullclines."
    what = "No nullclines are drawn" if len(model.states) == 2 else "No rate is drawn"
    if model.delays:
        return f"{what}: the rates depend on the past."
    if member._setting.compiled.interpreted:
        return f"{what}: numba could not compile the function, so that would be slow."
    # The search tells whether a function or a forcing term really depends on t.
    steady = isinstance(known.equilibria, Mapping) and known.equilibria["search"]
    if (model.function or model.uses("t")) and not steady:
        return f"{what}: the rates may depend on t."
    return ""


def _curves(member: Member, view: FloatArray) -> dict[str, FloatArray]:
    states = member.model.states
    low, high = np.clip(view[:, : len(states)], *np.array(list(member.model.domain.values())).T)
    if (low >= high).any():
        return {}
    if len(states) == 2:
        lines = zip(states, nullclines(member, view), strict=True)
        return {f"{state} nullcline": points for state, points in lines}
    values = np.linspace(low, high, _RATE_POINTS)
    return {f"rate of {states[0]}": np.hstack([values, member.rhs(values)])}


def _view(
    orbit: FloatArray, found: Sequence[Equilibrium], kept: FloatArray | None, waiting: bool
) -> FloatArray:
    """Return limits for the orbit and the equilibria near it: those `kept`, if they still suit."""
    low, high = _box(orbit, _REACH)
    near = [e.place for e in found if ((low <= e.place) & (e.place <= high)).all()]
    content = np.vstack([orbit, *near])
    wanted = _box(content, _MARGIN)
    if kept is None:
        return wanted
    inside = ~((content < kept[0]) | (content > kept[1])).any(axis=0)
    filled = wanted[1] - wanted[0] > _FILLED * (kept[1] - kept[0])
    return np.where(inside & (filled | waiting), kept, wanted)


def _box(points: FloatArray, margin: float) -> FloatArray:
    points = np.clip(points, -_LARGEST, _LARGEST)
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    flat = high - low <= _FLAT * np.abs(high)
    extra = np.where(flat, np.where(high, np.abs(high), 1) / 2, margin * (high - low))
    return np.array([low - extra, high + extra])
