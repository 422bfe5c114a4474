"""A likelihood-ratio test that gives the line, the onset and the size of leaks in the manifold."""
