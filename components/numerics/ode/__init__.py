"""Integrates the continuous states of a model that gives `derivatives`, stiff or not."""
