"""Turns any component into an FMU. Holds no physics."""
