"""The controller of the heated two-tank rig: what its PLC does."""
