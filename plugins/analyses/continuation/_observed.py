"""The type of a Hopf point below order 1, as solves on both sides of it show.

Close to the point, small oscillations grow slowly on one side and die slowly on the other. They are
started larger and larger, until that changes on one side: if growth stops, a cycle attracts there
(supercritical); if decay does, one repels (subcritical).
"""

import numpy as np

from fracx.plugin import Member, adaptive_solver

from .._arclength import Lost, Node
from ._hopf import Scan

# The growth to a radian of a small oscillation, on either side. A smaller one sees smaller cycles,
# and needs more accurate solves: this changes the amplitude by 2% between the two windows.
_GROWTH = 2e-4
# The sides are found from the growth's slope over the first step. They are no further off than the
# second, in units, which is halved so often if the growth is far from linear.
_SLOPE_STEP, _FARTHEST_SIDE, _MOST_HALVINGS = 1e-6, 0.01, 8
# In periods: the time left for other modes to die, the length of the two windows whose energies are
# compared, and the whole solve. They are empirical, and trade time against the start's memory.
_SETTLE, _WINDOW, _PERIODS = 8, 6, 30
# Samples to a period. They sum the energy of harmonics below the eighth without aliasing.
_SAMPLES = 16
# How many times longer the solves are that confirm a verdict.
_LONGER = 4
# Of the amplitude's effect on the growth, this part must be left when extrapolated to t = ∞.
_LASTING = 0.1
# Amplitudes, in units: from where a cubic term of size 1 adds 1e-8 to the growth, up to about 1.
_AMPLITUDE_RATIO = 2.5
_AMPLITUDES = 1e-4 * _AMPLITUDE_RATIO ** np.arange(11)
# Beyond this frequency, or its inverse, powers of the solver's steps could overflow.
_EXTREME_FREQUENCY = 1e100


def observe(scan: Scan, node: Node) -> str:
    """Return supercritical, subcritical or undecided."""
    try:
        nodes = _sides(scan, node)
        damped, growing = (_Side(scan, side, 1) for side in nodes)
        longer = [_Side(scan, side, _LONGER) for side in nodes]
    except (Lost, np.linalg.LinAlgError):
        return "undecided"
    largest_linear = 0.0
    for amplitude in _AMPLITUDES:
        below, above = damped.growth(amplitude), growing.growth(amplitude)
        if below < 0 < above:
            largest_linear = amplitude
        elif largest_linear:
            lasting = _lasting_effect([damped, growing], longer, largest_linear / _AMPLITUDE_RATIO)
            if not (below * above > 0 and lasting * above > 0):
                break
            return "supercritical" if above < 0 else "subcritical"
    return "undecided"


def _lasting_effect(short: list["_Side"], long: list["_Side"], amplitude: float) -> float:
    """Return how much an amplitude adds to the growth, once the start's memory has faded.

    What opposite starts leave of that memory fades as t^(−q). It must not be what decides.
    """
    first, later = (
        sum(side.growth(amplitude) - side.linear_growth for side in sides)
        for sides in (short, long)
    )
    fading = _LONGER ** -short[0].matrix.approach_power
    lasting = (later - fading * first) / (1 - fading)
    return lasting if lasting / first > _LASTING else 0.0


def _sides(scan: Scan, node: Node) -> list[Node]:
    """Return a node on each side of a Hopf point, the damped one first."""
    curve = scan.curve
    slope = abs(scan.growth(curve.advance(node, _SLOPE_STEP)) - scan.growth(node)) / _SLOPE_STEP
    step = _GROWTH / max(slope, _GROWTH / _FARTHEST_SIDE)
    for _ in range(_MOST_HALVINGS):
        sides = sorted((curve.advance(node, step), curve.advance(node, -step)), key=scan.growth)
        solvable = all(curve.system.at(side.location).order.max() <= 1 for side in sides)
        damped, growing = map(scan.spectrum, sides)
        if solvable and damped.growth < 0 < growing.growth < 2 * _GROWTH:
            if damped.stability != "stable":
                break  # Another mode grows, and would drown this one.
            return sides
        step /= 2
    raise Lost


class _Side:
    """Solves that start in the critical mode of an equilibrium beside a Hopf point."""

    def __init__(self, scan: Scan, node: Node, stretch: int) -> None:
        _, _, self.linear_growth, frequency = scan.spectrum(node)
        count = stretch * _SAMPLES
        phases = 2 * np.pi * np.arange(_SETTLE * count, _PERIODS * count + 1) / _SAMPLES
        self.radians = 2 * np.pi * stretch * (_PERIODS - _SETTLE - _WINDOW)
        # A smooth window makes the measure independent of the phase.
        self.window = np.hanning(_WINDOW * count) ** 2
        if not 1 / _EXTREME_FREQUENCY < frequency < _EXTREME_FREQUENCY:
            raise Lost
        # A fixed step would damp the oscillation more than the model does.
        solver = adaptive_solver()
        member = scan.curve.system.at(node.location)
        self.member: Member = member.replace(times=phases / frequency, solver=solver)
        self.point, self.units = node.z[:-1], scan.curve.units(node.z)[:-1]
        self.matrix = scan.curve.system.characteristic(node)
        mode = self.matrix.null_vectors(1j * frequency, self.units)[0] / self.units
        self.state = int(np.abs(mode).argmax())
        self.shift = (mode / mode[self.state]).real * self.units

    def growth(self, amplitude: float) -> float:
        """Return the growth of an oscillation to a radian, `linear_growth` if it is small.

        The memory of the start acts like a slowly fading change of the params. Opposite starts
        have opposite such effects, so their mean is free of it.
        """
        starts = self.point + amplitude * self.shift, self.point - amplitude * self.shift
        return sum(self._growth_from(self.member.replace(initial=start)) for start in starts) / 2

    def _growth_from(self, member: Member) -> float:
        # Differences remove the drift.
        energy, count = np.diff(member.solution.trajectory[:, self.state]) ** 2, len(self.window)
        gain = self.window @ energy[-count:] / (self.window @ energy[:count])
        return float(np.log(gain) / 2 / self.radians)
