"""A high-gain observer of the manifold that takes all four leaks as unknown inputs."""
