"""Judges a run by its scenario's expectations."""

import math
from collections.abc import Sequence
from typing import Any

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.master.plan import Watch
from coldflow.orchestrator.master.simulation import Simulation
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.scenario.schema import Expectation
from coldflow.orchestrator.scenario.values import unit_of


def _judge_alarm(spec: Expectation, alarms: Sequence[dict[str, Any]]) -> tuple[bool, str]:
    named = isinstance(spec.alarm, str)
    times = [alarm["time"] for alarm in alarms if not named or spec.alarm in (alarm["fault"], alarm["name"])]
    inside = [
        t
        for t in times
        if (spec.after is None or t >= spec.after) and (spec.before is None or t <= spec.before)
    ]
    what = f"the alarm {spec.alarm}" if named else "an alarm"
    if spec.never or spec.alarm is False:
        if inside:
            return False, f"{what} came at {inside[0]:.9g} s"
        return True, f"{what if named else 'the alarms'} stayed off"
    if not times:
        return False, f"{what} never came" if named else "no alarm came"
    # The first time counts: an alarm that came too early is a false one, whatever follows.
    passed = times[0] in inside
    late = spec.before is not None and times[0] > spec.before
    miss = "" if passed else f", after {spec.before:g} s" if late else f", before {spec.after:g} s"
    return passed, f"{what} came at {times[0]:.9g} s{miss}"


def _judge_signal(spec: Expectation, watch: Watch, seen: Any) -> tuple[bool, str]:
    """In the unit in which the limits were written, if they have one."""
    name, signal = watch.pin.name, watch.pin.signal
    written = unit_of(spec.max or "") or unit_of(spec.min or "")
    shown = Display.converting(signal, written) if written else Display.usual(signal)
    unit = f" {shown.label}".rstrip()
    if not seen["count"]:
        return False, f"the run has no instant in the span given for {name}"

    def was(extreme: str) -> str:
        return f"{name} was {shown(seen[extreme]):.6g}{unit} at {seen[f'{extreme}_at'] / PER_SECOND:.9g} s"

    if watch.low is not None and not seen["lowest"] >= watch.low:
        return False, f"{was('lowest')}, under {shown(watch.low):g}"
    if watch.high is not None and not seen["highest"] <= watch.high:
        return False, f"{was('highest')}, over {shown(watch.high):g}"
    if seen["lowest"] == seen["highest"]:
        return True, f"{name} was {shown(seen['lowest']):.6g}{unit}"
    return True, f"{name} stayed from {shown(seen['lowest']):.6g} to {shown(seen['highest']):.6g}{unit}"


def judge(simulation: Simulation, alarms: Sequence[dict[str, Any]], complete: bool) -> list[dict[str, Any]]:
    """Each expectation's verdict. `passed` is None for a run that ended early."""
    plan, verdicts = simulation.plan, []
    watched = list(zip(plan.watches, simulation.system["watches"], strict=True))
    for name, spec in plan.scenario.spec.expect.items():
        if spec.signal is None:
            passed, detail = _judge_alarm(spec, alarms)
            on = [
                watch.pin.name
                for watch, seen in watched
                if watch.name == name and (seen["lowest"] or seen["highest"])
            ]
            if passed and on:
                passed, detail = False, f"{on[0]} had come on before, and was still on"
        elif spec.at is not None and plan.timing.stop / PER_SECOND < spec.at < math.inf:
            passed, detail = False, f"the run ends before {spec.at:g} s"
        else:
            passed, detail = min(
                (_judge_signal(spec, *pair) for pair in watched if pair[0].name == name), key=lambda v: v[0]
            )
        verdicts.append({"name": name, "passed": passed if complete else None, "detail": detail})
    return verdicts
