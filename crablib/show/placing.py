"""Where the labels of a path's two ends go, so that they cover nothing. Everything is in pixels."""

from collections.abc import Sequence

import numpy as np

_HALF_LABEL = np.array([17.0, 9.0])  # of a year, with a little room
_POINT = 4  # a point's radius
_ANGLES = np.linspace(np.pi / 2, 5 * np.pi / 2, 16, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_LEADERS = range(8, 100, 7)


def label_places(lines: Sequence[np.ndarray], size: np.ndarray) -> np.ndarray:
    """For each end of the first line: that end, the far end of a leader from it, and the label's centre.

    The label takes the nearest place in the panel that is clear of every line, or else the least covered.
    """
    strokes = np.vstack([np.linspace(each[:-1], each[1:], 100).reshape(-1, 2) for each in lines])
    points, found = lines[0], []
    for end in lines[0][[0, -1]]:
        leaders = np.vstack([length * _DIRECTIONS for length in _LEADERS])
        centres = end + leaders + leaders / (np.abs(leaders) / _HALF_LABEL).max(axis=1, keepdims=True)
        is_outside = ((centres < _HALF_LABEL) | (centres > size - _HALF_LABEL)).any(axis=1)
        crossed = _covered(centres, strokes, 0) + 100 * _covered(centres, points, _POINT)
        best = np.lexsort([crossed, is_outside])[0]
        found.append([end, end + leaders[best], centres[best]])
        points = np.vstack([points, centres[best] + _HALF_LABEL * _DIRECTIONS])
    return np.array(found)


def _covered(centres: np.ndarray, points: np.ndarray, radius: float) -> np.ndarray:
    return (np.abs(centres[:, None] - points) < _HALF_LABEL + radius).all(axis=2).sum(axis=1)
