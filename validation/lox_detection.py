"""Five leak monitors on the LOX manifold: the experiment of Murata et al. (2023), and harder ones.

Name parts to run only those: `python -m validation.lox_detection paper hour pairs manoeuvres robustness waves`.
"""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from plotly.subplots import make_subplots

from coldflow.orchestrator import load, run, run_campaign
from validation import wave_trials

PLOT = Path(__file__).parents[1] / "results" / "validation" / "lox_detection.html"

SCHEMES = ("high_gain", "luenberger", "uio_main", "uio_high_gain", "locator")
LINES = {"engine_1": "s1", "engine_2": "s2", "engine_3": "s3", "main_line": "m"}
GROUPS = {"s1, s3": ["engine_1", "engine_3"], "s2": ["engine_2"], "main": ["main_line"]}
NOMINAL_FLOW = {"s1": 230.0, "s2": 230.0, "s3": 230.0, "m": 690.0}
GEOMETRY = {"main_length": 8.0, "main_diameter": 0.25, "secondary_length": 2.0, "secondary_diameter": 0.13}
WATCHERS = ("observers", "estimator", "locator")

# The paper's Table 3: found and rightly located, in %.
PAPER = {
    "high_gain": {"s1, s3": 91.33, "s2": 91.33, "main": 94.67},
    "luenberger": {"s1, s3": 96.67, "s2": 83.0, "main": 61.33},
    "uio_main": {"s1, s3": 77.33, "s2": 66.67},
}

# The share of pairs of leaks in which both lines are to be named.
PAIRS_TARGET = 0.95

Overrides = dict[str, Any]


class Effort(NamedTuple):
    """How many workers to use, and what fraction of each part's runs to make."""

    workers: int
    fraction: float


def campaign(runs: int, effort: Effort, overrides: Overrides, **tables: Any) -> pd.DataFrame:
    """The rows of `lox-monte-carlo`, with `overrides`, and with `tables` in place of its campaign's."""
    changes = overrides | {f"campaign.{name}": table for name, table in tables.items()}
    result = run_campaign(
        load("lox-monte-carlo", changes), runs=round(effort.fraction * runs), workers=effort.workers
    )
    if result.summary["failed"]:
        raise RuntimeError(f"{result.summary['failed']} runs failed: {result.summary['failures']}")
    return result.runs


def share(rows: pd.DataFrame, scheme: str, verdict: str) -> float:
    """How many runs have this verdict, in %."""
    return 100.0 * float(rows[f"{scheme}:{verdict}"].fillna(False).mean())


def own(rows: pd.DataFrame, output: str) -> pd.Series:
    """The locator's output for each run's leaking line."""
    return rows.apply(lambda row: row[f"locator.{output}_{LINES[row['case']]}"], axis=1)


def show(title: str, rows: list[dict[str, Any]]) -> None:
    """Print a table."""
    print(f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format='{:.4g}'.format, na_rep='-')}")
    sys.stdout.flush()


def _plot(rows: pd.DataFrame) -> None:
    figure = make_subplots(
        1, len(GROUPS), shared_yaxes=True, column_titles=list(GROUPS), x_title="leak (kg/s)"
    )
    for column, cases in enumerate(GROUPS.values(), 1):
        part = rows[rows["case"].isin(cases)]
        for located, colour in ((True, "#1f77b4"), (False, "#d62728")):
            for scheme in SCHEMES:
                sizes = part["size"][part[f"{scheme}:located"] == located]
                figure.add_scatter(
                    x=sizes, y=[scheme] * len(sizes), mode="markers", marker_color=colour, row=1, col=column
                )
    figure.update_traces(marker={"symbol": "line-ns-open", "size": 24}, showlegend=False)
    figure.update_layout(title="Detection limits: located (blue) or not (red)", template="plotly_white")
    PLOT.parent.mkdir(parents=True, exist_ok=True)
    figure.write_html(PLOT)


def paper(effort: Effort) -> bool:
    """Table 3 and Figure 4."""
    rows, table, met = campaign(1200, effort, {}), [], True
    for (group, cases), scheme in itertools.product(GROUPS.items(), SCHEMES):
        part = rows[rows["case"].isin(cases)]
        located, published = share(part, scheme, "located"), PAPER.get(scheme, {}).get(group)
        missed = part["size"][~part[f"{scheme}:detected"].astype(bool)]
        table.append(
            {
                "leak": group,
                "scheme": scheme,
                "detected %": share(part, scheme, "detected"),
                "delay s": part[f"{scheme}:delay"].mean(),
                "located %": located,
                "paper %": published,
                "smallest found kg/s": part["size"].drop(missed.index).min(),
                "largest missed kg/s": missed.max(),
            }
        )
        if scheme in ("high_gain", "luenberger"):
            met &= located >= PAPER[scheme][group] - 5.0
    show(f"The paper's experiment, {len(rows) // 4} runs a fault", table)
    print(
        f"False alarms in {len(rows)} runs:",
        {name: int(rows[f"{name}:false_alarm"].sum()) for name in SCHEMES},
    )
    by_line = rows.groupby("case")[["locator:located", "locator:location_delay"]].mean()
    large = rows[rows["size"] > 0.1]
    size_error = (own(large, "size") / large["size"] - 1.0).abs()
    onset_error = (own(large, "onset") - large["onset"]).abs()
    print(by_line.to_string())
    print(
        f"Locator, {len(large)} leaks above 0.1 kg/s: size off by {size_error.mean():.1%} on average and "
        f"{size_error.max():.1%} at most; onset by {1e3 * onset_error.mean():.2f} and {1e3 * onset_error.max():.2f} ms"
    )
    _plot(rows)
    return bool(
        met
        and by_line["locator:located"].min() >= 0.99
        and by_line["locator:location_delay"].max() <= 0.02
        and size_error.max() <= 0.1
        and not rows["locator:false_alarm"].any()
    )


def hour(effort: Effort) -> bool:
    """How long each scheme stays quiet on a healthy plant."""
    stop = 3600.0 * effort.fraction
    quiet = {"master.stop": stop, "faults.leak.enabled": False, "record.interval": 600.0}
    first: dict[str, float] = {}
    for alarm in run(load("lox-monte-carlo", quiet)).alarms:
        first.setdefault(alarm["block"], alarm["time"])
    show(
        f"First false alarm in {stop:g} healthy seconds", [{scheme: first.get(scheme) for scheme in SCHEMES}]
    )
    return "locator" not in first


def pairs(effort: Effort) -> bool:
    """Two leaks, each of 0.1 to 0.5 kg/s, that begin together or within 50 ms of one another.

    The locator must raise its alarm for every pair, name both of two engine lines, and name no healthy line.
    The share of all pairs that it names is printed against `PAIRS_TARGET`, and does not decide.
    """
    second = {"on": "manifold.leak_s2", "kind": "offset", "value": 0.0, "start": 10.0}
    cases = {
        f"{one}+{other}": {
            "set": {"faults.leak.on": f"manifold.leak_{one}", "faults.second.on": f"manifold.leak_{other}"}
        }
        for one, other in itertools.combinations(NOMINAL_FLOW, 2)
    }
    sizes = {f"faults.{name}.value": {"uniform": [0.1, 0.5]} for name in ("leak", "second")}
    onsets = {
        "together": {"faults.leak.start": {"uniform": [10.0, 11.0], "also": ["faults.second.start"]}},
        "within 50 ms": {f"faults.{name}.start": {"uniform": [10.0, 10.05]} for name in ("leak", "second")},
    }
    table, trials = [], []
    for title, starts in onsets.items():
        rows = campaign(
            90,
            effort,
            {"faults.second": second},
            cases=cases,
            vary=sizes | starts,
            faults=["leak", "second"],
        )
        errors = pd.Series(
            abs(row[f"locator.size_{line}"] / row[f"faults.{name}.value"] - 1.0)
            for _, row in rows[rows["locator:located"].astype(bool)].iterrows()
            for line, name in zip(row["case"].split("+"), ("leak", "second"), strict=True)
        )
        located = {scheme: share(rows, scheme, "located") for scheme in SCHEMES}
        table.append({"onsets": title, **located, "size error: mean": errors.mean(), "worst": errors.max()})
        trials.append(rows.assign(onsets=title))
    show(f"Two leaks at once, {len(rows)} runs a row: both named and no other, in %", table)
    return judge_pairs(pd.concat(trials, ignore_index=True))


def judge_pairs(rows: pd.DataFrame) -> bool:
    """Print what the locator made of each kind of pair. False if it blames a healthy line, or misses an easy pair."""
    named = rows["locator:named"].map(
        lambda names: set(names.split("+")) if isinstance(names, str) else set()
    )
    leaking = rows["truth"].map(lambda names: set(names.split("+")))
    with_main = rows["case"].str.endswith("+m")
    verdicts = pd.DataFrame(
        {
            "runs": 1,
            "alarm": rows["locator:detected"].astype(bool) & ~rows["locator:false_alarm"].astype(bool),
            "both named": rows["locator:located"].astype(bool),
            "only the engine line": with_main & (named == leaking.map(lambda names: names - {"leak_m"})),
            "healthy line named": ~(named <= leaking),
        }
    )
    kinds = with_main.map({False: "two engine lines", True: "with the main line"}).rename("pair")
    counts = verdicts.groupby([kinds, rows["onsets"]]).sum()
    show("The locator on those pairs", counts.reset_index().to_dict("records"))
    sizes = rows["faults.second.value"][with_main & ~verdicts["both named"]]
    print("Main leaks in the pairs that were not named, in kg/s:", *(f"{size:.2f}" for size in sorted(sizes)))
    both = verdicts["both named"]
    verdict = "met" if both.mean() >= PAIRS_TARGET else "MISSED, since a wrong name costs more than none"
    print(f"Both named in {both.sum()} of {len(both)} pairs, {both.mean():.0%}.")
    print(f"The target of {PAIRS_TARGET:.0%} is {verdict}.")
    return bool(
        verdicts["alarm"].all()
        and not verdicts["healthy line named"].any()
        and both[~with_main].mean() >= PAIRS_TARGET
    )


def schedule(times: list[float], **shares: list[float]) -> Overrides:
    """Known inputs that pass through these shares of their nominal values."""
    nominal = {"P_in": 6e5, "q_o1": 230.0, "q_o2": 230.0, "q_o3": 230.0}
    table = {name: [value * x for x in shares.get(name, [1] * len(times))] for name, value in nominal.items()}
    wires = {f"blocks.{block}.inputs.P_in": "engines.P_in" for block in ("manifold", *WATCHERS)}
    return {"blocks.engines.table": {"time": times, **table}, **wires}


def together(times: list[float], shares: list[float]) -> Overrides:
    """All three engines throttle alike."""
    return schedule(times, q_o1=shares, q_o2=shares, q_o3=shares)


def leaks_of(fraction: float) -> dict[str, Any]:
    """Cases in which each line loses this fraction of its nominal flow."""
    return {
        case: {"set": {"faults.leak.on": f"manifold.leak_{line}", "faults.leak.value": size}}
        for case, line in LINES.items()
        for size in [fraction * NOMINAL_FLOW[line]]
    }


def _trial(effort: Effort, overrides: Overrides, vary: Overrides, fraction: float = 1e-3) -> Overrides:
    """For each scheme, how many leaks are located, and how many of half as many healthy runs have an alarm."""
    healthy = {f"healthy_{n}": {"set": {"faults.leak.enabled": False}} for n in (1, 2)}
    vary = {"faults.leak.start": {"uniform": [10.0, 11.0]}} | vary
    rows = campaign(60, effort, overrides, cases=leaks_of(fraction) | healthy, vary=vary)
    quiet, leaking = rows[rows["truth"] == "healthy"], rows[rows["truth"] != "healthy"]
    counts: Overrides = {"runs": (len(leaking), len(quiet))}
    for scheme in SCHEMES:
        right = leaking[f"{scheme}:located"].astype(bool) & ~leaking[f"{scheme}:false_alarm"].astype(bool)
        counts[scheme] = (int(right.sum()), int(quiet[f"{scheme}:false_alarm"].sum()))
    sized = leaking[leaking["locator:located"].astype(bool)]
    counts["size error"] = (own(sized, "size") / sized["size"] - 1.0).abs().mean() if len(sized) else None
    return counts


_LEGEND = "(leaks located, healthy runs with an alarm). Leaks are 0.1 % of the line's flow"
_DOWN_AND_UP = together([0, 9, 10.5, 12], [1, 1, 0.7, 1])


def manoeuvres(effort: Effort) -> bool:
    """Throttling and tank pressure ramps, with the leak beginning in the midst of them."""
    cases = {
        "engine 1 to 70 % in 1 s": schedule([0, 10, 11], q_o1=[1, 1, 0.7]),
        "all to 70 % in 1 s": together([0, 10, 11], [1, 1, 0.7]),
        "all to 70 % and back in 3 s": _DOWN_AND_UP,
        "each its own way": schedule(
            [0, 8, 9, 10, 11, 12],
            q_o1=[1, 1, 0.7, 0.7, 1, 0.8],
            q_o2=[1, 1, 1, 0.7, 0.85, 0.85],
            q_o3=[1, 1, 0.9, 1, 0.7, 1],
        ),
        "tank from 6 to 4.5 bar in 2 s": schedule([0, 9.5, 11.5], P_in=[1, 1, 0.75]),
    }
    table = [{"manoeuvre": name, **_trial(effort, case, {})} for name, case in cases.items()]
    met = all(row["locator"] == (row["runs"][0], 0) for row in table)
    table.append(
        {"manoeuvre": "all to 70 % in 0.2 s", **_trial(effort, together([0, 10, 10.2], [1, 1, 0.7]), {})}
    )
    show(f"Manoeuvres: {_LEGEND}", table)
    return met


def wrong_geometry(error: float) -> Overrides:
    """Each length and diameter of the plant is this share above or below what the monitors are told."""
    return {
        f"blocks.manifold.set.{name}": {"choice": [size * (1.0 - error), size * (1.0 + error)]}
        for name, size in GEOMETRY.items()
    }


def input_noise(names: list[str], sigma: float) -> Overrides:
    """White noise on known inputs, which the monitors see and the plant does not."""
    inputs = [f"{block}.{name}" for block in WATCHERS for name in names]
    return {"faults.input_noise": {"on": inputs, "kind": "noise", "value": sigma}}


def robustness(effort: Effort) -> bool:
    """What spoils each scheme. This part reports, and has no limit to meet."""
    bias = {"on": "manifold.P_s1", "kind": "offset", "value": "0.05 bar"}
    sensor = {"faults.bias.on": {"choice": [f"manifold.P_{line}" for line in NOMINAL_FLOW]}}
    flows, told = ["q_o1", "q_o2", "q_o3"], {"blocks.locator.set.geometry_error": 0.05}
    cases: dict[str, tuple[Any, ...]] = {
        "nothing": ({}, {}),
        **{f"geometry off by {100 * e:g} %": ({}, wrong_geometry(e)) for e in (0.005, 0.02, 0.05)},
        "5 %, geometry_error = 0.05": (told, wrong_geometry(0.05)),
        **{f"{100 * e:g} % and throttling": (_DOWN_AND_UP, wrong_geometry(e)) for e in (0.005, 0.02, 0.05)},
        "5 % and throttling, geometry_error = 0.05": (_DOWN_AND_UP | told, wrong_geometry(0.05)),
        "a sensor biased by 0.05 bar": ({"faults.bias": bias}, sensor),
        "that bias comes at 8 s": ({"faults.bias": bias | {"start": 8.0}}, sensor),
        **{f"noise of {sigma:g} kg/s on q_o": (input_noise(flows, sigma), {}) for sigma in (0.023, 0.23)},
        "noise of 0.02 bar on P_in": (input_noise(["P_in"], 2000.0), {}),
        **{
            f"leak opens over {span:g} s": ({"faults.leak.ramp": span}, {})
            for span in (0.003, 0.01, 0.05, 1.0)
        },
        "leak of 2 % opens over 1 s": ({"faults.leak.ramp": 1.0, "master.stop": 14.0}, {}, 0.02),
    }
    show(f"Robustness: {_LEGEND}", [{"flaw": name, **_trial(effort, *case)} for name, case in cases.items()])
    return True


def waves(effort: Effort) -> bool:
    """The locator on a manifold with real pipe waves. It may name nothing, but seldom a healthy line."""
    rows = wave_trials.trials()
    for by in ("opening s", "flow noise kg/s", "share"):
        show(f"Real pipe waves, by {by}", wave_trials.tally(rows.groupby(by)))
    return bool(rows["healthy line named"].mean() < 0.01)


def main() -> int:
    """Print the tables and draw the plot. 1 if a limit is missed."""
    parts = {part.__name__: part for part in (paper, hour, pairs, manoeuvres, robustness, waves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--workers", type=int, default=0, help="local Dask workers; 0 runs in this process")
    parser.add_argument("--fraction", type=float, default=1.0, help="share of the runs to make, from 0.2")
    arguments = parser.parse_args()
    effort = Effort(arguments.workers, arguments.fraction)
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = [name for name in arguments.parts or parts if not parts[name](effort)]
    print(
        f"\nlox_detection: {'MISSED in ' + ', '.join(missed) if missed else 'every limit that decides is met'}"
    )
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
