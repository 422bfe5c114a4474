"""Studies, which run one scenario many times. `study.py` has what they all share."""
