"""Whether this process is waiting for a compiler. It can be asked without importing numba."""

import threading

COMPILING = threading.Event()
