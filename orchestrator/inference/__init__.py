"""What the studies compute with: matching a log to a run, least squares, covariance, searches and sampling."""
