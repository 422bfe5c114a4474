"""The command that installs one of coldflow's extras."""

import sys


def install_command(extra: str) -> str:
    """It names this very Python, where coldflow is installed: any other pip would look for coldflow on PyPI.

    Double quotes are the only ones that Windows' cmd knows.
    """
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'{python} -m pip install "coldflow[{extra}]"'
