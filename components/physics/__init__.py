"""Correlations and property tables: pure functions that several components share."""
