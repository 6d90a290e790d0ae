"""The type of a Hopf point below order 1, as solves on both sides of it show.

No normal form is known there. Close to the point, small oscillations grow slowly on one side and
die slowly on the other. They are started larger and larger, until one side changes its ways: if
growth stops, a cycle attracts there (supercritical); if decay does, one repels (subcritical).
"""

import numpy as np

import fracx
from fracx.plugin import Member

from ._curve import Lost, Node
from ._hopf import Scan

_LEAD = 2e-4
"""The growth to a radian of a small oscillation, on either side."""
_SETTLE, _WINDOW, _PERIODS = 8, 6, 30
_SAMPLES = 16
_AMPLITUDES = 1e-4 * 2.5 ** np.arange(11)


def observe(scan: Scan, node: Node) -> str:
    """Return supercritical, subcritical or undecided."""
    try:
        damped, growing = (_Side(scan, side) for side in _sides(scan, node))
    except (Lost, np.linalg.LinAlgError):
        return "undecided"
    as_linear = False
    for amplitude in _AMPLITUDES:
        below, above = damped.growth(amplitude), growing.growth(amplitude)
        if below < 0 < above:
            as_linear = True
        elif as_linear:
            if below < 0 and above < 0:
                return "supercritical"
            return "subcritical" if below > 0 and above > 0 else "undecided"
    return "undecided"


def _sides(scan: Scan, node: Node) -> list[Node]:
    """Return a node on each side of a Hopf point, the damped one first."""
    curve = scan.curve
    slope = abs(scan.lead(curve.advance(node, 1e-6)) - scan.lead(node)) / 1e-6
    step = _LEAD / max(slope, _LEAD / 0.01)
    for _ in range(8):
        sides = sorted((curve.advance(node, step), curve.advance(node, -step)), key=scan.lead)
        solvable = all(curve.at(side.location).order.max() <= 1 for side in sides)
        damped, growing = map(scan.spectrum, sides)
        if solvable and damped.lead < 0 < growing.lead < 2 * _LEAD:
            if damped.stability != "stable":
                break  # Another mode grows, and would drown this one.
            return sides
        step /= 2
    raise Lost


class _Side:
    def __init__(self, scan: Scan, node: Node) -> None:
        frequency = scan.spectrum(node).frequency
        self.phases = 2 * np.pi * np.arange(_SETTLE * _SAMPLES, _PERIODS * _SAMPLES) / _SAMPLES
        if not 1e-100 < frequency < 1e100:
            raise Lost
        # A fixed step would damp the oscillation more than the model does.
        solver = fracx.get_solver("collocation")
        member = scan.curve.at(node.location)
        self.member: Member = member.replace(times=self.phases / frequency, solver=solver)
        self.point, self.units = node.z[:-1], scan.curve.units(node.z)[:-1]
        matrix = np.diag((1j * frequency) ** member.order) - node.jacobian
        mode = np.linalg.svd(matrix * self.units / self.units[:, None])[2][-1].conj()
        self.state = int(np.abs(mode).argmax())
        self.shift = (mode / mode[self.state]).real * self.units

    def growth(self, amplitude: float) -> float:
        """Return the logarithm of the factor by which an oscillation grows.

        The memory of the start acts like a slowly fading change of the params. Opposite starts
        have opposite such effects, so their mean is free of it.
        """
        starts = self.point + amplitude * self.shift, self.point - amplitude * self.shift
        return sum(self._growth_from(self.member.replace(initial=start)) for start in starts) / 2

    def _growth_from(self, member: Member) -> float:
        wave = member.solution.trajectory[:, self.state] - self.point[self.state]
        count = _WINDOW * _SAMPLES
        # Differences remove the drift, and a smooth window the dependence on the phase.
        window = np.hanning(count) ** 2
        early, late = (window @ part**2 for part in (np.diff(wave)[:count], np.diff(wave)[-count:]))
        return float(np.log(late / early) / 2)
