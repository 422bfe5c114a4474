"""The moving-front model: one pressure and one enthalpy a cell, and flows without inertia."""
