"""Standard values, in SI units."""

GRAVITY = 9.80665
ATMOSPHERE = 101325.0
