"""Fits a scenario's parameters to logs, and forecasts the rest of a run from the fit."""
