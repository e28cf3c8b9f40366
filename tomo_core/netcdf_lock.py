"""The one lock around the netCDF library."""

import threading

# The C library is not thread-safe; whatever calls it holds this.
NETCDF_LOCK = threading.RLock()
