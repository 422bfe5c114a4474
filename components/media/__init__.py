"""Properties of fluids and of wall materials."""
