"""Runs the FMUs whose events are the importer's to handle: model exchange, and FMI 3's event mode.

Compiled code stands between the master's loop and the FMU, so that the loop sees a plain co-simulation FMU.
"""
