"""Makes a run fit to be compared with a log: no longer than the log, and free of noise of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.measurements import Array, Trace, estimate_noise
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.scenario import paths

# Of the log's noise. Less adds under 5 % to the width of a band.
_HARMLESS = 0.3
# White noise bends the other way at 73 % of its samples, and a smooth curve at hardly any.
_TURNS, _FEWEST_SAMPLES = 0.6, 20


def noise_switches(plan: Plan) -> dict[str, bool]:
    """Overrides that turn off each block's Boolean parameter `noise`."""
    return {
        paths.join(("blocks", block.name, "set", "noise")): False
        for block in plan.blocks.values()
        if (signal := block.signals.get("noise")) and signal.role == "parameter" and signal.type == "Boolean"
    }


def other_seeds(plan: Plan) -> dict[str, int]:
    """Overrides that give each seeded block another seed."""
    return {
        paths.join(("blocks", block.name, "set", "seed")): int(seed + (1 if seed < signal.high else -1))
        for block in plan.blocks.values()
        if (signal := block.signals.get("seed")) and signal.type.startswith(("Int", "UInt"))
        if signal.role == "parameter"
        and (seed := block.values.get("seed")) is not None
        and signal.low < signal.high
    }


def has_own_noise(trace: Trace, simulated: Array, reseeded: Array) -> bool:
    """Whether a run's values change with the blocks' seeds, or jitter from one sample to the next."""
    least = _HARMLESS * trace.noise
    if np.sqrt(np.mean((simulated - reseeded) ** 2) / 2) > least:
        return True
    if len(simulated) < _FEWEST_SAMPLES or estimate_noise(trace.times, simulated) <= least:
        return False
    bends = np.sign(np.diff(np.diff(simulated) / np.diff(trace.times)))
    return bool(np.mean(bends[1:] * bends[:-1] < 0) > _TURNS)


def lean_overrides(plan: Plan, times: Mapping[str, Array]) -> dict[str, Any]:
    """Overrides that make a run only as long and as wide as these signals and times, and free of injected noise.

    The log has noise of its own, and a second dose in the model would only blur the comparison.
    """
    timing, spec = plan.timing, plan.scenario.spec
    ticks = np.round(np.concatenate(list(times.values())) * PER_SECOND).astype(np.int64) - timing.start
    step = timing.step[0] if timing.step[1] == 1 else 0
    # Rows between the log's are not needed, if all of its own fall on steps.
    spacing = int(np.gcd.reduce(ticks))
    on_steps = step and spacing and not spacing % step
    grain = max([-(-whole // parts) for whole, parts in (timing.step, *timing.periods.values())] + [1])
    end = timing.start + max(-(-int(ticks.max()) // grain), 1) * grain
    noisy = (name for name, fault in spec.faults.items() if fault.kind == "noise")
    return {
        "plots": None,
        "expect": None,
        "master.checkpoint": None,
        "master.realtime": None,
        "master.threads": 1,
        "master.start": timing.start / PER_SECOND,
        "master.stop": min(end, timing.stop) / PER_SECOND,
        "record.signals": list(times),
        "record.interval": spacing / PER_SECOND if on_steps else None,
    } | {paths.join(("faults", name, "enabled")): False for name in noisy}
