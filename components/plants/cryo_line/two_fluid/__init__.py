"""The two-fluid model: the mass, energy and momentum of each phase, at one pressure."""
