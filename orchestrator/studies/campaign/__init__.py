"""Monte Carlo campaigns: draw the runs, score each, store the rows, and report the rates."""
