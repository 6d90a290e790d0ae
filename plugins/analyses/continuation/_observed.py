"""The type of a Hopf point below order 1, as solves on both sides of it show.

No normal form is known there. Close to the point, small oscillations grow slowly on one side and
die slowly on the other. They are started larger and larger, until one side changes its ways: if
growth stops, a cycle attracts there (supercritical); if decay does, one repels (subcritical).
"""

import numpy as np

from fracx.plugin import Member, adaptive_solver

from ._curve import Lost, Node
from ._hopf import Scan

_LEAD = 2e-4
"""The growth to a radian of a small oscillation, on either side."""
_SETTLE, _WINDOW, _PERIODS = 8, 6, 30
_SAMPLES = 16
_LONGER = 4
"""How many times longer the solves are that confirm a verdict."""
_AMPLITUDES = 1e-4 * 2.5 ** np.arange(11)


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
            lasting = _lasting_effect([damped, growing], longer, largest_linear / 2.5)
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
    return lasting if lasting / first > 0.1 else 0.0


def _sides(scan: Scan, node: Node) -> list[Node]:
    """Return a node on each side of a Hopf point, the damped one first."""
    curve = scan.curve
    slope = abs(scan.growth(curve.advance(node, 1e-6)) - scan.growth(node)) / 1e-6
    step = _LEAD / max(slope, _LEAD / 0.01)
    for _ in range(8):
        sides = sorted((curve.advance(node, step), curve.advance(node, -step)), key=scan.growth)
        solvable = all(curve.at(side.location).order.max() <= 1 for side in sides)
        damped, growing = map(scan.spectrum, sides)
        if solvable and damped.growth < 0 < growing.growth < 2 * _LEAD:
            if damped.stability != "stable":
                break  # Another mode grows, and would drown this one.
            return sides
        step /= 2
    raise Lost


class _Side:
    def __init__(self, scan: Scan, node: Node, stretch: int) -> None:
        _, _, self.linear_growth, frequency = scan.spectrum(node)
        count = stretch * _SAMPLES
        phases = 2 * np.pi * np.arange(_SETTLE * count, _PERIODS * count + 1) / _SAMPLES
        self.radians = 2 * np.pi * stretch * (_PERIODS - _SETTLE - _WINDOW)
        # A smooth window makes the measure independent of the phase.
        self.window = np.hanning(_WINDOW * count) ** 2
        if not 1e-100 < frequency < 1e100:
            raise Lost
        # A fixed step would damp the oscillation more than the model does.
        solver = adaptive_solver()
        member = scan.curve.at(node.location)
        self.member: Member = member.replace(times=phases / frequency, solver=solver)
        self.point, self.units = node.z[:-1], scan.curve.units(node.z)[:-1]
        self.matrix = scan.curve.characteristic(node)
        matrix = self.matrix(1j * frequency)
        mode = np.linalg.svd(matrix * self.units / self.units[:, None])[2][-1].conj()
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
