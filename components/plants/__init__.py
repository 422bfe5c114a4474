"""Models of physical systems, one folder each."""
