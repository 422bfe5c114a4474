"""The tank, line, regulator and manifold of a cold-gas attitude control system."""
