"""Linear algebra on symmetric matrices, which NumPy alone does slowly once they are large."""

import numpy as np

_SMALL = 64  # rows


def is_positive(matrix: np.ndarray, beyond: float = 0.0) -> bool:
    """Whether every eigenvalue of a symmetric matrix is ``beyond`` a number."""
    shifted = matrix.copy()
    np.fill_diagonal(shifted, matrix.diagonal() - beyond)
    return _cholesky(shifted) is not None


def inverse_root(matrix: np.ndarray) -> np.ndarray | None:
    """R such that R R' is the inverse of a symmetric matrix, if that is positive definite."""
    lower = _cholesky(matrix)
    return None if lower is None else _inverted(lower).T


def _cholesky(matrix: np.ndarray) -> np.ndarray | None:
    try:
        lower = np.linalg.cholesky(matrix.T)  # the same matrix, in the order in which LAPACK reads it
    except np.linalg.LinAlgError:
        return None
    return lower if np.isfinite(lower.diagonal()).all() else None


def _inverted(lower: np.ndarray) -> np.ndarray:
    """A lower triangle's inverse, in its place. NumPy has only the general one, at four times the work."""
    if len(lower) <= _SMALL:
        lower[:] = np.tril(np.linalg.inv(lower))
    else:
        half = len(lower) // 2
        first, second = _inverted(lower[:half, :half]), _inverted(lower[half:, half:])
        lower[half:, :half] = -second @ (lower[half:, :half] @ first)
    return lower
