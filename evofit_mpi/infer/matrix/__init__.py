"""Correlator matrices."""
