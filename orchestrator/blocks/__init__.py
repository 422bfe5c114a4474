"""The things that a scenario connects: FMUs, tables and logs."""
