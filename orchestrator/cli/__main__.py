"""`python -m coldflow.orchestrator.cli`."""

from coldflow.orchestrator.cli.app import main

main()
