"""The plot of the installed characteristics."""

from typing import Any

from coldflow.components.core.errors import InputError
from coldflow.components.plants.two_tank.naming import LITRES_PER_MINUTE
from coldflow.orchestrator.sizing.methods import Sizing


def plot_installed(sizing: Sizing) -> Any:
    """A plotly figure of flow against lift, with a curve for each method's valve."""
    import plotly.graph_objects as go

    if not sizing.installed:
        raise InputError("the installed characteristic needs the line; give pump_pressure")
    figure = go.Figure()
    for method, valve in sizing.installed.items():
        figure.add_scatter(
            x=100.0 * valve.lift,
            y=valve.flow / LITRES_PER_MINUTE,
            name=f"{method}: Kvs {valve.kvs:.3g} m³/h",
            line={"width": 4 if method == "hybrid" else 1.5},
        )
    figure.add_hline(
        sizing.flow / LITRES_PER_MINUTE,
        line_dash="dash",
        annotation_text="required flow",
        annotation_position="top left",
    )
    return figure.update_layout(
        title=f"Installed characteristic, {sizing.characteristic} trim",
        xaxis_title="lift (%)",
        yaxis_title="flow (l/min)",
        hovermode="x unified",
        template="plotly_white",
    )
