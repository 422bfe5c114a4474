"""`coldflow list`."""

from coldflow.orchestrator.cli.terminal import print_table


def _summary(name: str) -> str:
    from coldflow.components.core import catalogue
    from coldflow.components.core.errors import InputError

    try:
        return catalogue.find(name).description.partition(". ")[0].rstrip(".")
    except InputError as error:  # one broken package must not hide the rest
        return f"cannot be used: {error}"


def command() -> None:
    """List the components and the bundled scenarios."""
    from coldflow.components.core import catalogue
    from coldflow.orchestrator.scenario import files

    print_table(
        "Components", ("name", "what it is"), ((name, _summary(name)) for name in catalogue.references())
    )
    titles = ((name, files.read(path)[0].get("title", "")) for name, path in files.bundled().items())
    print_table("Scenarios", ("name", "title"), titles)
