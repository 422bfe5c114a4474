"""Fits a scenario's parameters to logs."""
