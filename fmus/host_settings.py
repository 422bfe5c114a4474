"""The environment that lets a host which is not Python run a python-flavour FMU."""

import os
import site
import sys
import sysconfig
from pathlib import Path


def host_settings() -> dict[str, str]:
    """Environment variables that make a host use this Python and its packages."""
    settings = {"PYTHONHOME": sys.base_prefix, "PYTHONPATH": os.pathsep.join(site.getsitepackages())}
    if sys.platform == "win32":
        return {"PATH": f"{sys.base_prefix};%PATH%"} | settings
    name = "libpython{}.{}.so.1.0".format(*sys.version_info[:2])
    library = Path(sysconfig.get_config_var("LIBDIR"), name)
    return {"LD_PRELOAD": str(library)} | settings
