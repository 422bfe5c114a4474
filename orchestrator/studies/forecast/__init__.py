"""Fits a log so far, and predicts the rest of the run with a band."""
