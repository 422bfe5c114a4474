"""What a run leaves behind: signals, summary and report."""
