"""Observers and fault detectors, one folder each."""
