"""From a log to the fault that explains it, by simulating a library of candidates."""
