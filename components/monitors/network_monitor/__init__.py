"""A monitor for any `fluid_network`, made from its description."""
