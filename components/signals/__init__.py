"""Kernels that shape signals. The master and exported FMUs share them."""
