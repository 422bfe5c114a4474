"""Prints a figure beside its target."""


def verdict(
    what: str, figure: float, unit: str, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """One line of a benchmark's output."""
    met = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    target = f"at least {at_least:,g}" if at_least is not None else f"at most {at_most:,g}"
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    print(f"{what}: {shown} {unit}; target {target}: {'met' if met else 'MISSED'}", flush=True)
