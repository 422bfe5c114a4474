"""Numerical methods that kernels can call: linear algebra, roots, interpolation and the Kalman update."""
