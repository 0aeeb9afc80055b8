"""How many cores this process may keep busy."""

import math
import os
from pathlib import Path


def usable_cores() -> int:
    """The least of the process's affinity, its control group's quota and Slurm's CPUs per task."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    per_task = os.environ.get("SLURM_CPUS_PER_TASK", "")
    quota = cgroup_quota(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))
    return max(1, math.ceil(min(cores, quota, int(per_task) if per_task.isdecimal() else cores)))


def cgroup_quota(mount: Path, memberships: Path) -> float:
    """The tightest CPU quota, in cores, of the groups in the file `memberships` and of their parents."""
    quotas = [math.inf]
    for line in _words(memberships):
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        relative = Path(group.lstrip("/"))
        for folder in (mount / controllers / part for part in (relative, *relative.parents)):
            # Version 2 has both numbers in one file. No limit is "max" there, and -1 in version 1.
            files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            numbers = [word for name in files for word in _words(folder / name)]
            if len(numbers) == 2 and numbers[0].isdecimal():
                quotas.append(int(numbers[0]) / int(numbers[1]))
    return min(quotas)


def _words(file: Path) -> list[str]:
    try:
        return file.read_text(encoding="utf-8").split()
    except OSError:
        return []
