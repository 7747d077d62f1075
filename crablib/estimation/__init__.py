"""From any model to a fit: the optimiser, the covariance and the convergence checks."""
