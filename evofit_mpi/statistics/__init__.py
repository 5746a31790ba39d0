"""Covariance, the whitened problem, goodness of fit and linearised errors."""
