"""Runs a scenario under the conditions of a log, and sets the model beside the measurements."""
