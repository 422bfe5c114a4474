"""The compiled inner loop. Only `tables.py` imports it, and only when it has to be compiled."""
