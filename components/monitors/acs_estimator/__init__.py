"""A Kalman filter for the gas left in a tank, and its leak rate."""
