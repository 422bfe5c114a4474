"""The compiled inner loop. Only `system.py` imports it, and only when it has to be compiled."""
