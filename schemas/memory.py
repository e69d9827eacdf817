"""How much memory a run plans for. It is a matter of the machine, and moves no result."""

import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from losscost.schemas.problems import InputError, Problem

SETTING = "LOSSCOST_MEMORY"
USUAL_BYTES = 2 * 2**30
_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}


def memory_bytes() -> int:
    """What the setting says, such as 8GiB; or else 2 GiB, if the machine has that."""
    written = os.environ.get(SETTING, "").strip()
    if not written:
        return int(min(USUAL_BYTES, usable_memory()))
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt])(i?)b?", written.casefold())
    if not found or float(found[1]) == 0:
        raise InputError(Problem(f"cannot read {SETTING}={written}", "Write a size such as 4GiB"))
    amount, prefix, is_binary = found.groups()
    return int(float(amount) * (1024 if is_binary else 1000) ** _POWERS[prefix])


@cache
def usable_memory() -> float:
    """The machine's memory in bytes, or less if a container or `ulimit` says so."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    caps = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    caps += [resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(cap for cap in caps if cap > 0)
