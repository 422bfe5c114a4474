"""How a network can fail. A status names the cause and the node, whose words `messages` supplies."""

from coldflow.components.core.compiled import Record, kernel

(
    PRESSURE_TOO_HIGH,
    PRESSURE_TOO_LOW,
    TOO_COLD,
    TOO_HOT,
    NO_CONVERGENCE,
    TOO_MANY_STEPS,
    OVERFILLED,
    CAUSE_COUNT,
) = range(8)
STARTS_BOILING, GRID_TOO_FINE, CRAWLS = -1, -2, -3

_CAUSES = {
    PRESSURE_TOO_HIGH: (
        "the pressure in {node} reached {{failed_pressure}} Pa, and the tables end at 1,000 bar. "
        "Is liquid shut in, or a flow forced into it?"
    ),
    PRESSURE_TOO_LOW: "the pressure in {node} fell to {{failed_pressure}} Pa: more is drawn than reaches it",
    TOO_COLD: (
        "the fluid in {node} would freeze, at {{failed_temperature}} K and {{failed_pressure}} Pa, "
        "and the tables hold no solid"
    ),
    TOO_HOT: "the gas in {node} reached {{failed_temperature}} K at {{failed_pressure}} Pa, beyond the tables",
    NO_CONVERGENCE: (
        "no pressure was found for {node}, near {{failed_pressure}} Pa and {{failed_temperature}} K, "
        "however short the sub-step"
    ),
    TOO_MANY_STEPS: (
        "one step took more than ten million sub-steps, held back by {node}. Does a valve chatter there? "
        "Give that node more volume, or take shorter steps"
    ),
    OVERFILLED: "{node} cannot hold its liquid_mass at the start",
}
_WARNINGS = {
    STARTS_BOILING: (
        "a tank's liquid was given above its boiling point, and starts at that point, {failed_temperature} K"
    ),
    CRAWLS: (
        "the run is slow, since sub-steps of {failed_dt} s keep failing at a node with {failed_pressure} Pa and "
        "{failed_temperature} K. If that is a small junction, give it more volume"
    ),
    GRID_TOO_FINE: (
        "a pipe of {slow_length} m, with waves of {slow_speed} m/s, needs more points than its grid was built "
        "with, so it goes without waves. Give it that length and wave_speed in the description"
    ),
}


@kernel
def failure(s: Record, cause: int, node: int) -> int:
    """The status for `cause` at `node`, whose state the message shows."""
    s.failed_pressure, s.failed_temperature = s.nodes[node].pressure, s.nodes[node].temperature
    return 1 + cause + CAUSE_COUNT * node


def messages(node_names: list[str]) -> dict[int, str]:
    """The words for each status."""
    return _WARNINGS | {
        1 + cause + CAUSE_COUNT * index: text.format(node=name)
        for index, name in enumerate(node_names)
        for cause, text in _CAUSES.items()
    }
