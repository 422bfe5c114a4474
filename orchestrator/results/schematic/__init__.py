"""Draws a plant as a piping and instrumentation diagram, in SVG.

`sheets` is the way in. A drawing then goes through `cells`, `placing`, `routing` and `svg`.
"""
