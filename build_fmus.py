"""Builds the FMUs: the same as `coldflow build`, and it takes the same arguments."""

import sys

from coldflow.orchestrator.cli.app import main

if __name__ == "__main__":
    main(["build", *sys.argv[1:]])
