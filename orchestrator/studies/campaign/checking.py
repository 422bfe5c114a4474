"""Finds the mistakes in a campaign before its first run, and settles what each run records."""

from dataclasses import dataclass

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.blocks.block import TEXT_TYPES
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.campaign.draws import Design

# A draw may fall out of range, and that run fails. If so many in a row do, the scenario is wrong.
_RUNS_TRIED = 20


@dataclass(frozen=True)
class Checked:
    """`sound_runs` and `plans` have a run of each case that can start. `kept` has each kept signal's unit."""

    sound_runs: list[int]
    kept: dict[str, str]
    plans: list[Plan]


def _first_sound_run(design: Design, place: int) -> tuple[int, Plan]:
    errors = []
    for run in range(place, design.runs, len(design.cases))[:_RUNS_TRIED]:
        try:
            return run, Plan(design.scenario_of(run))
        except InputError as error:
            errors.append(str(error).replace(", --set ", f": campaign, run {run}: "))
    raise InputError(errors[0])


def _check_names(design: Design, plans: list[Plan]) -> None:
    scenario = design.scenario
    known = {name for plan in plans for name in (*plan.scenario.spec.faults, *scenario.spec.faults)}
    for name in sorted(set(design.keys.faults or ()) - known) if len(plans) == len(design.cases) else ():
        raise scenario.error(("campaign", "faults"), f"there is no fault '{name}'. {nearest(name, known)}")


def refuse_idle_overrides(design: Design) -> None:
    """An override that every run replaces would have no effect."""
    scenario, changed = design.scenario, design.changed_paths()
    for path in (path for path in scenario.overridden if path in changed and path != ("seed",)):
        hint = paths.join(("campaign", "vary", paths.join(path)))
        raise scenario.error(path, f"the campaign sets it in every run; change {hint}, or the cases, instead")


def check(design: Design) -> Checked:
    """Raise `InputError` for a campaign that cannot be meant."""
    sound = dict(_first_sound_run(design, place) for place in range(min(len(design.cases), design.runs)))
    _check_names(design, list(sound.values()))
    kept = {}
    with design.scenario.at("campaign", "keep"):
        for plan in sound.values():
            for pin in (
                pin for text in design.keys.keep for pin in plan.wiring.pins(text, "output", "input")
            ):
                if pin.signal.type in TEXT_TYPES:
                    raise InputError(f"'{pin.name}' is text; only numbers can be kept")
                kept[pin.name] = pin.signal.unit
    return Checked(list(sound), kept, list(sound.values()))


def lean(design: Design, checked: Checked, with_signals: bool) -> Scenario:
    """The scenario, recording no more than the campaign keeps."""
    scenario, timing = design.scenario, checked.plans[0].timing
    recorded = scenario.spec.record.signals if with_signals else []
    changes: dict[str, object] = {"plots": None, "master.checkpoint": None, "master.threads": 1}
    if recorded is not None:
        changes["record.signals"] = [*recorded, *checked.kept]
    # Adaptive steps land on the recording times, so there those must stay as a replay has them.
    may_adapt = scenario.spec.master.tolerance or any(
        path.startswith("master") for case in design.cases.values() for path in (*case.set, *design.columns)
    )
    if not with_signals and not may_adapt:
        changes["record.interval"] = max((timing.stop - timing.start) / 1e9, 1e-9)
    return scenario.with_overrides(changes)
