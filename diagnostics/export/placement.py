"""Where labels go, so that none covers another. All lengths are in points."""

import copy
from dataclasses import dataclass

import numpy as np

from diagnostics.core.arrays import Bools, Floats

_DIRECTIONS = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)], dtype=float)
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_AROUND = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
_REACHES = (0.8, 1.5, 2.3, 3.2, 4.3, 5.6, 7.0, 8.6)  # in label heights
_ATTEMPTS = 4
_ALONG = np.linspace(0, 1, 14)[:, None]


@dataclass(frozen=True)
class Place:
    centre: Floats
    leader: tuple[Floats, Floats] | None  # a line from the point, where it would be in doubt


class Placer:
    """Places labels one at a time, each as near its point as those before it allow.

    A label never covers another label, a leader, or one of `kept_clear`. It covers as few `points` as it can.
    """

    def __init__(self, frame: Floats, points: Floats, kept_clear: Floats, radius: float) -> None:
        self._frame, self._points, self._radius = frame, points, radius
        self._kept_clear, self._leaders = kept_clear, np.empty((0, 2))
        self._centres, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def reserve(self, centre: Floats, half: Floats) -> None:
        self._centres, self._halves = np.vstack([self._centres, centre]), np.vstack([self._halves, half])

    def covered(self, centres: Floats, half: Floats) -> Floats:
        """How many points a box would cover at each of `centres`."""
        reach = half + 0.6 * self._radius
        low, high = centres.min(axis=0, initial=np.inf) - reach, centres.max(axis=0, initial=-np.inf) + reach
        near = self._points[((self._points > low) & (self._points < high)).all(axis=1)]
        return _within(near, centres, reach).sum(axis=1)

    def free(self, centres: Floats, half: Floats) -> Bools:
        inside = ((centres - half >= self._frame[0]) & (centres + half <= self._frame[1])).all(axis=1)
        taken = _within(self._centres, centres, half + self._halves).any(axis=1)
        taken |= _within(self._kept_clear, centres, half + 0.7 * self._radius).any(axis=1)
        return inside & ~taken & ~_within(self._leaders, centres, half + 0.5).any(axis=1)

    def place_all(self, wanted: list[tuple[Floats, Floats, float]]) -> list[Place | None]:
        """Each is a point, half its label's width and height, and the room that its marker takes.

        Early labels can wall in the middle of a cluster, so those left out go first in the next attempt.
        """
        order, attempts = list(range(len(wanted))), []
        for _ in range(_ATTEMPTS):
            fresh = copy.copy(self)
            places = {i: fresh._place(*wanted[i]) for i in order}
            attempts.append([places[i] for i in range(len(wanted))])
            if not 0 < attempts[-1].count(None) <= len(wanted) / 2:
                break
            order.sort(key=lambda i: attempts[-1][i] is not None)
        return min(attempts, key=lambda places: places.count(None))

    def _place(self, point: Floats, half: Floats, gap: float) -> Place | None:
        beside = _DIRECTIONS * (half + gap / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True))
        further = [_AROUND * (half + gap + 2 * half[1] * reach) for reach in _REACHES]
        centres = point + np.vstack([beside, *further])
        remoteness = np.r_[np.zeros(len(beside)), np.repeat(_REACHES, len(_AROUND))]
        free = np.flatnonzero(self.free(centres, half))
        costs = remoteness[free] + 1.7 * np.minimum(self.covered(centres[free], half), 4)
        costs += 2.5 * self._crossings(point, centres[free]) * (remoteness[free] > 0)
        for option in free[np.argsort(costs, kind="stable")]:
            centre = centres[option]
            if not remoteness[option] and self._nearer_another(point, centre, half):
                continue
            edge = np.clip(point, centre - half, centre + half)
            start = point + (edge - point) * min(1, 0.7 * gap / np.linalg.norm(edge - point))
            line = start + _ALONG * (edge - start)
            if not remoteness[option] or not _within(self._centres, line, self._halves).any():
                self.reserve(centre, half)
                if remoteness[option]:
                    self._leaders = np.vstack([self._leaders, line])
                return Place(centre, (start, edge) if remoteness[option] else None)
        return None

    def _crossings(self, point: Floats, centres: Floats) -> Floats:
        """How many other labelled points a leader to each of `centres` would run through."""
        others = self._kept_clear[np.hypot(*(self._kept_clear - point).T) > self._radius] - point
        ways = centres - point
        along = np.clip(ways @ others.T / (ways**2).sum(axis=1, keepdims=True), 0, 1)
        return (np.linalg.norm(along[..., None] * ways[:, None] - others, axis=2) < self._radius).sum(axis=1)

    def _nearer_another(self, point: Floats, centre: Floats, half: Floats) -> bool:
        """Whether a label without a leader would seem to name some other point."""
        gaps = np.maximum(np.abs(np.vstack([point, self._points]) - centre) - half * [0.5, 1], 0)
        lengths = np.hypot(*gaps.T)
        return bool((lengths < lengths[0] - 0.3).any())


def _within(points: Floats, centres: Floats, half: Floats) -> Bools:
    """(centres, points): whether the point lies in the box about the centre."""
    return np.logical_and.reduce(np.abs(centres[:, None] - points[None]) < half, axis=2)
