"""Give each branch of equilibria one index along a sweep.

The branches are traced once, through a coarse sample of the grid. A member then compares its
equilibria with that table alone, so its indices do not depend on its block or on the workers.

Points are matched as in tracking: a secant predicts where each goes, and the assignment with the
least total distance pairs the predictions with the points that were found. The weights below are
empirical. They decide only which index an equilibrium gets, never its values.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from ._survey import Equilibrium, Survey

Node = tuple[int, ...]
Entry = tuple[Node, int]
"""A node of the sample, and the rank of one of its equilibria."""
Chain = dict[Node, int]

# Each state adds less than 1 to the squared relative distance of two points. This is added if it is
# zero in just one of them: as much as a large move, since a branch on a face stays there.
_OTHER_SUPPORT = 0.5
# This is added if their determinants differ in sign, as the two halves of a fold do. Branches that
# cross exchange their signs, so on one that has both it counts only where equilibria came or went.
_OTHER_SIGN = 0.4
# Below this share of a state's median size, its differences count as absolute and not as relative.
_FLOOR = 0.25
# The longest predicted move, relative to the state. Secants overshoot next to a fold or a pole.
_LONGEST_MOVE = 0.9
# This is added for each node between a member and the nearest that a branch reaches. It only breaks
# ties, so it stops growing after a few nodes, well below the weights above.
_PER_NODE_AWAY, _MOST_NODES_AWAY = 0.01, 10


class Axis(NamedTuple):
    name: str
    values: FloatArray
    """Those of the sample, increasing."""


def sample_axes(swept: Mapping[str, FloatArray], most: int) -> list[Axis]:
    """Return evenly spread values of each name, which make a grid of about `most` nodes."""
    axes: dict[str, Axis] = {}
    room = float(most)
    for done, name in enumerate(sorted(swept, key=lambda name: len(swept[name]))):
        values = np.unique(swept[name])
        count = min(len(values), max(1, round(room ** (1 / (len(swept) - done)))))
        places = np.linspace(0, len(values) - 1, count) if count > 1 else [len(values) // 2]
        axes[name], room = Axis(name, values[np.round(places).astype(int)]), room / count
    return [axes[name] for name in swept]


def _features(equilibria: Sequence[Equilibrium], size: int) -> tuple[FloatArray, FloatArray]:
    """Return the points, and the sign of the Jacobian's determinant on the non-zero states."""
    points = np.array([e.point for e in equilibria]).reshape(-1, size)
    jacobians = np.array([e.jacobian for e in equilibria]).reshape(-1, size, size)
    inside = (points != 0)[:, None] & (points != 0)[..., None] & np.isfinite(jacobians)
    return points, np.linalg.slogdet(np.where(inside, jacobians, -np.eye(size)))[0]


class BranchTable:
    """Where each branch is at each node, or else at the nearest node that it reaches."""

    def __init__(self, axes: Sequence[Axis], surveys: Sequence[Survey], size: int) -> None:
        self.axes, self.size = axes, size
        self.shape = tuple(len(axis.values) for axis in axes)
        self.counts = np.reshape([len(survey.equilibria) for survey in surveys], self.shape)
        points, signs = {}, {}
        for node, survey in zip(np.ndindex(self.shape), surveys, strict=True):
            points[node], signs[node] = _features(survey.equilibria, size)
        sizes = np.abs(np.concatenate(list(points.values())))
        self.floor = _FLOOR * np.array([np.median(s[s > 0]) if s.any() else 1.0 for s in sizes.T])
        chains = _branches(points, self._links(points, signs))
        self.branches = len(chains)
        self.points = np.full((*self.shape, len(chains), size), np.nan)
        self.signs, self.remoteness = np.zeros((2, *self.shape, len(chains)))
        for branch, chain in enumerate(chains):
            for node, rank in chain.items():
                self.points[(*node, branch)] = points[node][rank]
                self.signs[(*node, branch)] = signs[node][rank]
        self.slopes = np.stack([self._slopes(axis) for axis in range(len(axes))], axis=-1)
        flat = self.signs.reshape(self.counts.size, len(chains))
        self.steady = (flat >= 0).all(axis=0) | (flat <= 0).all(axis=0)
        self._extend(chains)

    def _distances(self, points: FloatArray, others: FloatArray) -> FloatArray:
        """Return a squared relative distance. The last axis is the state, and others broadcast."""
        relative = (points - others) / (np.abs(points) + np.abs(others) + self.floor)
        return (relative**2 + _OTHER_SUPPORT * ((points == 0) != (others == 0))).sum(axis=-1)

    def _predicted(self, points: FloatArray, moves: FloatArray | float) -> FloatArray:
        """Return the points after moves of limited length. A zero stays zero."""
        reach = np.where(points == 0, 0, np.abs(points) + self.floor) * _LONGEST_MOVE
        return points + np.clip(moves, -reach, reach)

    def _links(
        self, points: Mapping[Node, FloatArray], signs: Mapping[Node, FloatArray]
    ) -> list[tuple[Entry, Entry]]:
        """Pair the equilibria of adjacent nodes, each moved on as it last moved; closest first."""
        links = []
        for axis, (_, values) in enumerate(self.axes):
            speeds: dict[Node, FloatArray] = {}
            for node, here in points.items():
                if node[axis] + 1 == len(values):
                    continue
                after = (*node[:axis], node[axis] + 1, *node[axis + 1 :])
                there, step = points[after], values[after[axis]] - values[node[axis]]
                expected = self._predicted(here, speeds.get(node, 0.0) * step)
                costs = self._distances(expected[:, None], there)
                if len(here) != len(there):
                    costs += _OTHER_SIGN * (np.outer(signs[node], signs[after]) < 0)
                speeds[after] = np.zeros_like(there)
                for i, j in _pairs(costs):
                    if costs[i, j] < _OTHER_SUPPORT:
                        speeds[after][j] = (there[j] - here[i]) / step
                    links.append((float(costs[i, j]), (node, i), (after, j)))
        return [link[1:] for link in sorted(links)]

    def _slopes(self, axis: int) -> FloatArray:
        """Return the lesser of the differences before and after each node; 0 if there is none."""
        points, values = np.moveaxis(self.points, axis, -1), self.axes[axis].values
        gap = np.full((*points.shape[:-1], 1), np.nan)
        slopes = np.concatenate([gap, np.diff(points) / np.diff(values), gap], axis=-1)
        before, after = slopes[..., :-1], slopes[..., 1:]
        lesser = np.where(np.isnan(after) | (np.abs(before) < np.abs(after)), before, after)
        return np.moveaxis(np.nan_to_num(lesser), -1, axis)

    def _extend(self, chains: Sequence[Chain]) -> None:
        nodes = np.array(list(np.ndindex(self.shape)))
        for branch, chain in enumerate(chains):
            reached = np.array(sorted(chain))
            steps = np.abs(nodes[:, None] - reached).sum(axis=-1)
            everywhere, nearest = (*nodes.T, branch), (*reached[steps.argmin(axis=1)].T, branch)
            self.points[everywhere] = self.points[nearest]
            self.signs[everywhere] = self.signs[nearest]
            away = np.minimum(steps.min(axis=1), _MOST_NODES_AWAY)
            self.remoteness[everywhere] = _PER_NODE_AWAY * away

    def indices(self, values: FloatArray, surveys: Sequence[Survey]) -> list[list[int]]:
        """Return an index for each equilibrium of each member. `values` has a column to an axis."""
        counts = [len(survey.equilibria) for survey in surveys]
        if not (self.branches and any(counts)):
            return [list(range(count)) for count in counts]
        nodes, offsets = [], []
        for (_, known), column in zip(self.axes, values.T, strict=True):
            nodes.append(np.searchsorted((known[1:] + known[:-1]) / 2, column))
            offsets.append(column - known[nodes[-1]])
        near, owners = tuple(nodes), np.repeat(np.arange(len(surveys)), counts)
        drift = (self.slopes[near] * np.transpose(offsets)[:, None, None]).sum(axis=-1)
        expected = self._predicted(self.points[near], drift)
        points, signs = _features([e for survey in surveys for e in survey.equilibria], self.size)
        costs = self._distances(points[:, None], expected[owners]) + self.remoteness[near][owners]
        changed = (self.counts[near] != counts)[:, None] | (self.remoteness[near] > 0)
        telling = self.signs[near] * (changed | self.steady)
        costs += _OTHER_SIGN * (signs[:, None] * telling[owners] < 0)
        best, found = costs.argmin(axis=1).tolist(), []
        for start, stop in itertools.pairwise(itertools.accumulate(counts, initial=0)):
            indices = best[start:stop]
            if len(set(indices)) < len(indices):
                paired, spare = dict(_pairs(costs[start:stop])), itertools.count(self.branches)
                indices = [paired[i] if i in paired else next(spare) for i in range(stop - start)]
            found.append(indices)
        return found


def _branches(
    points: Mapping[Node, FloatArray], links: Sequence[tuple[Entry, Entry]]
) -> list[Chain]:
    """Join the links in turn, unless a branch would then pass a node twice (Kruskal 1956)."""
    zeros = {
        (node, i): row
        for node, here in points.items()
        for i, row in enumerate((here == 0).tolist())
    }
    chains = {(node, i): {node: i} for node, i in zeros}
    for start, end in links:
        short, long = sorted((chains[start], chains[end]), key=len)
        # A state may pass through zero at one node, but a branch on a face stays there.
        if (len(short) == 1 or zeros[start] == zeros[end]) and short.keys().isdisjoint(long):
            long.update(short)
            chains.update(dict.fromkeys(short.items(), long))

    def rank(chain: Chain) -> tuple[int, list[bool], list[float]]:
        along = np.array([points[node][i] for node, i in chain.items()])
        zero = (along == 0).all(axis=0)
        return int((~zero).sum()), zero.tolist(), np.median(along, axis=0).tolist()

    distinct = {id(chain): chain for chain in chains.values()}.values()
    branches: list[tuple[list[bool], Chain]] = []
    for (_, zero, _), chain in sorted(((rank(c), c) for c in distinct), key=lambda pair: pair[0]):
        # Pieces with one support that never meet share an index, as a branch that returns.
        same = (branch for z, branch in branches if z == zero and branch.keys().isdisjoint(chain))
        if (earlier := next(same, None)) is None:
            branches.append((zero, chain))
        else:
            earlier.update(chain)
    return [chain for _, chain in branches]


def _pairs(costs: FloatArray) -> list[tuple[int, int]]:
    """Return the pairing of rows with columns that has the least total cost."""
    if not costs.size:
        return []
    if len(costs) > costs.shape[1]:
        return [(i, j) for j, i in _pairs(costs.T)]
    columns = costs.argmin(axis=1).tolist()
    if len(set(columns)) < len(columns):
        from scipy.optimize import linear_sum_assignment

        columns = linear_sum_assignment(costs)[1].tolist()
    return list(enumerate(columns))
