"""Fills a template that extends `base.html`, with plotly and the figures inside the page."""

import html
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2


def plain(text: str) -> str:
    """`text` for a plotly label, in which tags would be obeyed."""
    return html.escape(text, quote=False)


def render_page(template: Path, figures: Sequence[dict[str, Any]], **context: Any) -> str:
    """The page. A figure is `{"title", "data", "layout"}`, the last two as plotly.js takes them."""
    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template.name).render(figures=figures, plotly=plotly, **context)
