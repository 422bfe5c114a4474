"""A gas tank with wall heat transfer, venting through an orifice."""
