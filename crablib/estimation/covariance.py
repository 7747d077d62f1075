"""Standard errors from the Hessian, which say so when the Hessian does not support them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crablib.estimation.matrices import inverse_root
from crablib.estimation.optimiser import one_thread

# Parameters are of order one, so a direction this flat has a standard error of 100.
FLAT = 1e-4


@dataclass(frozen=True)
class Covariance:
    """The Hessian's eigenvalues and eigenvectors, over the estimated parameters that are off their bounds."""

    indices: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray

    @classmethod
    def of(cls, hessian: np.ndarray, indices: np.ndarray) -> "Covariance":
        if not np.isfinite(hessian).all():
            return cls(indices, np.full(len(indices), -np.inf), np.eye(len(indices)))
        hessian = (hessian + hessian.T) / 2
        root = inverse_root(hessian)
        # The variances sum to more than that of the flattest direction.
        if root is not None and np.einsum("ij,ij->", root, root) < 1 / FLAT:
            return _Curved(indices, hessian, root)
        return cls(indices, *np.linalg.eigh(hessian))

    @property
    def descending(self) -> np.ndarray:
        """The parameters along which the objective curves down, so that this is no minimum."""
        return self._loading_on(self.eigenvalues < -FLAT)

    @property
    def unidentified(self) -> np.ndarray:
        """The parameters that can move, alone or together, without changing the objective."""
        return self._loading_on(np.abs(self.eigenvalues) <= FLAT)

    @cached_property
    def root(self) -> np.ndarray:
        """Independent changes of one standard error in the parameters, a column each."""
        return self.eigenvectors / np.sqrt(np.maximum(self.eigenvalues, FLAT))

    def factor(self, jacobian: np.ndarray) -> np.ndarray:
        """Rows whose products are the covariances of the quantities with these gradients (the delta method).

        A row is NaN if the point is no minimum, or if its quantity depends on a flat direction.
        """
        with one_thread():
            return self.supported(np.atleast_2d(jacobian) @ self.root)

    def supported(self, rows: np.ndarray) -> np.ndarray:
        """The `factor` of quantities with these derivatives along ``root``."""
        from_flat = (rows[:, self.eigenvalues <= FLAT] ** 2).sum(axis=1)
        is_unknown = 2 * from_flat > np.einsum("ij,ij->i", rows, rows) + 1e-12
        rows[is_unknown | bool(len(self.descending))] = np.nan
        return rows

    def standard_errors(self, jacobian: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.factor(jacobian), axis=1)

    def _loading_on(self, directions: np.ndarray) -> np.ndarray:
        loading = (self.eigenvectors[:, directions] ** 2).sum(axis=1)
        return self.indices[loading > 0.02 * loading.max(initial=0.0)]


class _Curved(Covariance):
    """Where every direction curves upward, a triangular root serves, at a fifth of the eigenvectors' cost."""

    _hessian: np.ndarray
    descending = unidentified = np.empty(0, int)

    def __init__(self, indices: np.ndarray, hessian: np.ndarray, root: np.ndarray) -> None:
        vars(self).update(indices=indices, _hessian=hessian, root=root)

    @cached_property
    def eigenvalues(self) -> np.ndarray:  # type: ignore[override]
        return np.linalg.eigvalsh(self._hessian)

    @cached_property
    def eigenvectors(self) -> np.ndarray:  # type: ignore[override]
        return np.linalg.eigh(self._hessian)[1]

    def supported(self, rows: np.ndarray) -> np.ndarray:
        return rows
