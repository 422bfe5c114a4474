"""A cryogenic transfer line: chilldown and loading, with a moving-front or a two-fluid model."""
