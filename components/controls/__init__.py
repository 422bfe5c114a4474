"""Controllers, one folder each."""
