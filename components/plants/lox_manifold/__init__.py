"""A propellant manifold: one main line that feeds three engines, with a leak in each pipe."""
