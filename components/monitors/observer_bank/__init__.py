"""Luenberger, unknown-input and high-gain observers of the propellant manifold."""
