"""SSP 1.0: reads a package as a scenario, and writes a scenario as a package."""
