"""Serves the live page, and takes what is set on it."""

import base64
import math
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from aiohttp import web
from aiohttp.typedefs import Handler

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.live.endpoints import is_loopback
from coldflow.orchestrator.live.serving.access import Access
from coldflow.orchestrator.live.serving.addresses import Addresses
from coldflow.orchestrator.live.serving.board import Quality, Snapshot
from coldflow.orchestrator.live.serving.simulation import ServedSimulation
from coldflow.orchestrator.results import report
from coldflow.orchestrator.results.report.diagram import lay_out_diagram

_HERE = Path(__file__).parent
_LATEST_SHOWN = 12
_HEADERS = {
    # plotly writes its styles into the page.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def _credentials(request: web.Request) -> tuple[str, str]:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    try:
        user, _, password = (
            base64.b64decode(token if scheme.lower() == "basic" else "").decode().partition(":")
        )
    except ValueError:
        return "", ""
    return user, password


def _host(request: web.Request) -> str:
    try:
        return request.url.host or ""
    except ValueError:
        return ""


def _guard(access: Access) -> Any:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can point its own name at the loopback address, and would then pass as this one.
        if is_loopback(access.host) and not is_loopback(_host(request)):
            raise web.HTTPForbidden(text="this server answers only to a loopback address")
        own = f"{request.scheme}://{request.host}"
        if request.headers.get("Origin", own) != own:
            raise web.HTTPForbidden(text="another site's page may not use this server")
        if not access.admits(*_credentials(request)):
            raise web.HTTPUnauthorized(
                headers={"WWW-Authenticate": 'Basic realm="coldflow", charset="UTF-8"'}
            )
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    return guard


def _finite(values: list[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]


def _trend_sample(snapshot: Snapshot) -> list[Any]:
    """A device's old value leaves a gap in its trend."""
    old = {place for place, own in snapshot.qualities.items() if own in (Quality.HELD, Quality.STALE)}
    values = [math.nan if place in old else value for place, value in enumerate(snapshot.values)]
    return [snapshot.number, snapshot.time, _finite(values)]


class _Page:
    def __init__(self, simulation: ServedSimulation, addresses: Addresses) -> None:
        self._simulation, self._board = simulation, simulation.board
        self._controls = {control.name: control for control in self._board.controls}
        plan = simulation.plan
        loader = jinja2.FileSystemLoader([_HERE, Path(report.__file__).parent])
        template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(
            "page.html"
        )
        self._html = template.render(
            title=plan.scenario.spec.title or plan.scenario.name,
            layout=simulation.layout.page,
            diagram=lay_out_diagram(plan),
            addresses=addresses.rows(),
        )

    async def show(self, _: web.Request) -> web.Response:
        return web.Response(text=self._html, content_type="text/html")

    async def state(self, request: web.Request) -> web.Response:
        """The present, and the trends' samples after the one numbered `after`."""
        board, simulation, after = self._board, self._simulation, request.query.get("after", "0")
        if not (after.isdecimal() and len(after) < 20):
            raise web.HTTPBadRequest(text="'after' is the number of a sample")
        if (now := board.snapshot) is None:
            raise web.HTTPServiceUnavailable(text="the run is starting")
        samples = [sample for sample in board.history.copy() if sample.number > int(after)]
        events = [(at / PER_SECOND, f"alarm {name}") for at, name in simulation.events[-_LATEST_SHOWN:]]
        told = list(simulation.log.messages.values())[-_LATEST_SHOWN:]
        events += [(message.time, f"{message.block}: {message.text}") for message in told]
        return web.json_response(
            {
                "run": simulation.layout.page["run"],
                "time": now.time,
                "values": _finite(now.values),
                "settings": [board.setting(control) for control in board.controls],
                "acting": sorted(now.acting),
                "samples": [_trend_sample(sample) for sample in samples],
                "problems": list(now.problems),
                "events": sorted(events, reverse=True)[:_LATEST_SHOWN],
            }
        )

    async def set(self, request: web.Request) -> web.Response:
        """Takes a JSON object of name and value. A form on another site cannot send that type."""
        try:
            # Parsing the header can fail too.
            if request.content_type != "application/json":
                raise web.HTTPUnsupportedMediaType(text="send application/json")
            wanted = await request.json()
            if not isinstance(wanted, dict) or not all(
                isinstance(value, int | float) for value in wanted.values()
            ):
                raise ValueError("send an object of names and numbers")
            if unknown := wanted.keys() - self._controls.keys():
                raise ValueError(f"{min(unknown)[:80]!r} is not open to be set")
            self._board.set({self._controls[name]: float(value) for name, value in wanted.items()})
        except (ValueError, LookupError, OverflowError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from error
        return web.Response(status=204)


def _file(path: Path) -> Handler:
    async def send(_: web.Request) -> web.StreamResponse:
        # Windows' registry may give a script another type.
        kind = "text/css" if path.suffix == ".css" else "text/javascript"
        return web.FileResponse(path, headers={"Content-Type": f"{kind}; charset=utf-8"})

    return send


@asynccontextmanager
async def serve_page(
    simulation: ServedSimulation, addresses: Addresses, access: Access
) -> AsyncIterator[str]:
    """Gives the page's address. With a certificate it is HTTPS."""
    page, app = _Page(simulation, addresses), web.Application(middlewares=[_guard(access)])
    plotly = Path(str(resources.files("plotly").joinpath("package_data/plotly.min.js")))
    app.add_routes([web.get("/", page.show), web.get("/state", page.state), web.post("/set", page.set)])
    app.add_routes(
        web.get(f"/{path.name}", _file(path)) for path in (plotly, _HERE / "page.js", _HERE / "page.css")
    )
    context = None
    if access.certificate:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(access.certificate, access.private_key, access.key_password or "")
        except ssl.SSLError as error:
            raise OSError("it needs the certificate and its key in PEM") from error
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await web.TCPSite(runner, access.host, access.page_port, ssl_context=context).start()
        yield access.url("https" if context else "http", runner.addresses[0][1])
    finally:
        await runner.cleanup()
