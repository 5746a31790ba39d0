"""Correlators and their matrices, and the ensemble that they were measured on."""
