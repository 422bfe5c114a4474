"""The former place of `components/core/cache.py`."""

from coldflow.components.core.cache import cached_folder, digest

__all__ = ["cached_folder", "digest"]
