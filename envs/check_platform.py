"""Say why the pins cannot be installed here, before pip fails at length. Old Pythons must be able to parse this."""

import platform
import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("Python 3.11 or later is needed: run make PYTHON=/path/to/python3.11")
if (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
    sys.exit(
        "The pinned numba has no wheel for Intel Macs. On Apple silicon, run make with an arm64 Python. Otherwise, "
        "install without the pins, in an environment of your own, and use `levycarma run` in place of make:\n"
        "  pip install --only-binary numba,llvmlite ."
    )
