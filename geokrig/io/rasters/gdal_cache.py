"""Keep GDAL's block cache, by default a twentieth of the machine's memory, from growing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rasterio.env import get_gdal_config, set_gdal_config

CACHE_BYTES = 32 * 2**20
_lock = threading.Lock()
_earlier_sizes: list[int] = []


@contextmanager
def capped_cache() -> Iterator[None]:
    """Cap the cache until the last user leaves. It is one for the process, not for each thread."""
    with _lock:
        _earlier_sizes.append(get_gdal_config("GDAL_CACHEMAX"))
        set_gdal_config("GDAL_CACHEMAX", min(CACHE_BYTES, _earlier_sizes[-1]))
    try:
        yield
    finally:
        with _lock:
            set_gdal_config("GDAL_CACHEMAX", _earlier_sizes.pop())
