"""Physics and diagnosis. Nothing here knows of FMI or of the master."""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.declaration import Component, Input, Model, Output, Parameter
from coldflow.components.core.options import Options, measured_in

__all__ = [
    "OK",
    "Component",
    "Input",
    "Model",
    "Options",
    "Output",
    "Parameter",
    "Record",
    "kernel",
    "measured_in",
]
