"""Turns kernels into machine code, and caches it."""
