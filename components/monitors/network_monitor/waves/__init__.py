"""The filter over the acoustic modes of pipes with waves, and its search for leaks."""
