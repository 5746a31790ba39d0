"""Correlators that are functions of the means of others: those of --define, and those without their vacuum."""
