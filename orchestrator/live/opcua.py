"""An OPC UA client."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Awaitable, Mapping, Sequence
from typing import Any, TypeVar

from coldflow.orchestrator.live.device import Mistake, OutOfRange, Point, ProtocolClient, Reading
from coldflow.orchestrator.live.opcua_nodes import ANY_TYPE, RANGES, AddressSpace, Place, mistake, select
from coldflow.orchestrator.live.opcua_outputs import Member, Output, plan_outputs
from coldflow.orchestrator.live.opcua_session import Session, content, is_good

T = TypeVar("T")

# These come with a new value, at or past the end of the sensor's range.
_OUT_OF_RANGE = ("UncertainEngineeringUnitsExceeded", "UncertainSensorNotAccurate")
_SECONDS_TO_SEND = 0.1


def _reading(result: Any, place: Place) -> Reading:
    if not is_good(result) and result.StatusCode.name not in _OUT_OF_RANGE:
        return str(result.StatusCode.name)
    try:
        number = select(result.Value.Value, place.selector)
    except LookupError as error:
        return f"its node {error}"
    return number if is_good(result) else OutOfRange(number)


class OpcuaDevice(ProtocolClient):
    """Each point's channel is a `NodeAddress`. Types come from the server.

    Inputs are looked up for the first read, and outputs for the first write, so neither waits for the other.
    """

    def __init__(self, options: Mapping[str, Any], reads: Sequence[Point], writes: Sequence[Point]) -> None:
        super().__init__(options, reads, writes)
        self._loop, self._session = asyncio.new_event_loop(), Session(options)
        self._space = AddressSpace(self._session)
        self._inputs: dict[int, Place] = {}
        self._outputs: list[Output] = []

    def _run(self, work: Awaitable[T], patience: float | None = None) -> T:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(work, patience))
        except ConnectionRefusedError as error:
            raise ConnectionError("nothing answers there") from error
        except Exception as error:
            if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
                raise TimeoutError("no answer from the server") from error
            raise

    def connect(self) -> None:
        """A server that has started again may number its namespaces differently, so all is looked up anew."""
        self._space, self._inputs, self._outputs = AddressSpace(self._session), {}, []
        self._run(self._session.open())

    async def _find_inputs(self) -> dict[int, Mistake]:
        """Look up those not yet found, and say why any cannot be."""
        missing = {}
        for index, point in enumerate(self.reads):
            if index not in self._inputs:
                try:
                    self._inputs[index] = await self._space.place(point)
                except Mistake as error:
                    missing[index] = error
        return missing

    async def _find_outputs(self) -> dict[int, Mistake]:
        """Look up those not yet found, and say why any cannot be."""
        found = {member.index for output in self._outputs for member in output.members}
        missing: dict[int, Mistake] = {}
        members: dict[Any, list[Member]] = defaultdict(list)
        for index, point in enumerate(self.writes):
            if index not in found:
                try:
                    place = await self._space.place(point)
                    members[place.node].append(Member(index, point, place.selector))
                except Mistake as error:
                    missing[index] = error
        declarations = await self._space.declarations(list(members), "written")
        for (node, own), declared in zip(members.items(), declarations, strict=True):
            try:
                if isinstance(declared, str):
                    raise mistake(own[0].point, declared)
                self._outputs += await plan_outputs(self._session, self._space, node, declared, own)
            except Mistake as error:
                missing |= {member.index: error for member in own}
        return missing

    async def _check_points(self) -> None:
        if missing := await self._find_inputs() or await self._find_outputs():
            raise missing[min(missing)]
        places = [self._inputs[index] for index in range(len(self.reads))]
        nodes, structures = [place.node for place in places], []
        declarations = await self._space.declarations(nodes, "read")
        for point, place, declared in zip(self.reads, places, declarations, strict=True):
            if isinstance(declared, str):
                raise mistake(point, declared)
            if declared.base not in (*RANGES, ANY_TYPE, "ExtensionObject"):
                raise mistake(point, f"is of the type {declared.base}, not a number or a Boolean")
            if any(isinstance(step, str) for step in place.selector):
                structures.append(declared.data_type)
        await self._space.load_structures(structures)
        for point, place, result in zip(self.reads, places, await self._session.read(nodes), strict=True):
            if content(result) is not None:
                try:
                    select(content(result), place.selector)
                except LookupError as error:
                    raise mistake(point, str(error)) from None

    def check_points(self) -> None:
        """Each node must exist, allow the access, and hold a number."""
        self._run(self._check_points())

    async def _read(self) -> list[Reading]:
        missing = await self._find_inputs()
        nodes = list(dict.fromkeys(place.node for place in self._inputs.values()))
        results = dict(zip(nodes, await self._session.read(nodes), strict=True))
        readings = {index: _reading(results[place.node], place) for index, place in self._inputs.items()}
        return [
            readings[index] if index in readings else str(missing[index]) for index in range(len(self.reads))
        ]

    def read(self) -> Sequence[Reading]:
        """A status that is Bad or Uncertain gives no value, unless it says that the value is out of range."""
        return self._run(self._read())

    async def _write(self, values: Sequence[float]) -> None:
        causes = {index: str(error) for index, error in (await self._find_outputs()).items()}
        statuses = await self._session.write([output.item(values) for output in self._outputs])
        for output, status in zip(self._outputs, statuses, strict=True):
            if not status.is_good():
                causes |= {member.index: status.name for member in output.members}
        if causes:
            raise self.refusal(causes)

    def write(self, values: Sequence[float]) -> None:
        """Each node has a status of its own."""
        self._run(self._write(values))

    def write_without_reply(self, values: Sequence[float]) -> None:
        """Each node goes in a request of its own, since no request may wait for the one before."""

        async def send() -> None:
            await asyncio.gather(*(self._session.write([output.item(values)]) for output in self._outputs))

        self._run(send(), _SECONDS_TO_SEND)

    def close(self) -> None:
        """End the session if the server still answers, and drop the connection in any case."""
        with contextlib.suppress(Exception):
            self._run(self._session.close(), self.options["timeout"] / 4)
        self._session.disconnect()
        self._run(asyncio.sleep(0))
