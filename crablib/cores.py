"""How many processes a build or a run of refits may use."""

import os

from crablib.errors import InputError


def cores() -> int:
    """CRABLIB_JOBS, or every core that this process may use."""
    if chosen := os.environ.get("CRABLIB_JOBS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"CRABLIB_JOBS: '{chosen}' is not a number of processes")
        return int(chosen)
    import joblib

    return joblib.cpu_count()
