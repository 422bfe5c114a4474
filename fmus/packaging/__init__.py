"""Writes an FMU: its model description, its archive and a binary for each target."""
