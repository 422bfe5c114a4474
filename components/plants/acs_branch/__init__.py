"""One thruster branch of a cold-gas attitude control system."""
