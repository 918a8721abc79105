"""Memory and thread limits under control groups, on made-up /proc and /sys trees."""

import math
import os

import numpy as np
import pytest

import cgx
from cgx._support import cgroups, ram
from cgx._support.dispatch import thread_limit

GIB = 2**30
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1_MEMORY = "36 32 0:33 {} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
V1_CPU = "33 32 0:30 {} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"
V1_CPUSET = "35 32 0:32 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out a machine of 64 cores from its groups, its mounts and the files of its groups."""
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def lay_out(groups, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        files["proc/self/cgroup"] = "\n".join(groups)
        files["proc/self/mountinfo"] = "\n".join(["22 1 8:1 / / rw - ext4 /dev/sda1 rw", *mounts])
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


MACHINES = {
    "a container": (["0::/"], [V2], {"memory.max": GIB, "cpu.max": "150000 100000"}, (GIB, 1.5)),
    "a job's limits bind its steps": (
        ["0::/slurm/job_7/step_0/task_0"],
        [V2],
        {
            "slurm/memory.max": 8 * GIB,
            "slurm/job_7/memory.max": 2 * GIB,
            "slurm/job_7/cpu.max": "400000 100000",
            "slurm/job_7/step_0/cpu.max": "150000 50000",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": GIB,
        },
        (2 * GIB, 3),
    ),
    "version 1 beside an idle version 2": (
        ["4:memory:/slurm/job_7/step_0", "3:cpu,cpuacct:/a:b/c", "2:cpuset:/other", "0::/"],
        [V1_MEMORY.format("/"), V1_CPU.format("/"), V1_CPUSET, V2],
        {
            "memory/slurm/job_7/memory.limit_in_bytes": 3 * GIB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 9223372036854771712,
            "cpu,cpuacct/a:b/cpu.cfs_quota_us": 200000,
            "cpu,cpuacct/a:b/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/a:b/c/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/a:b/c/cpu.cfs_period_us": 100000,
        },
        (3 * GIB, 2),
    ),
    "only the container's part is mounted": (
        ["4:memory:/docker/a b/inner"],
        [V1_MEMORY.format(r"/docker/a\040b")],
        {"memory/memory.limit_in_bytes": 2 * GIB, "memory/inner/memory.limit_in_bytes": GIB},
        (GIB, math.inf),
    ),
    "another's part is mounted": (
        ["4:memory:/docker/ab"],
        [V1_MEMORY.format("/docker/a")],
        {"memory/memory.limit_in_bytes": GIB},
        (math.inf, math.inf),
    ),
    "outside the namespace": (["0::/../b"], [V2], {"memory.max": GIB}, (math.inf, math.inf)),
    "nonsense": (
        ["?", "0::/"],
        ["- cgroup2", V2],
        {"memory.max": "", "cpu.max": "5 0"},
        (math.inf, math.inf),
    ),
}


@pytest.mark.parametrize(("groups", "mounts", "files", "limits"), MACHINES.values(), ids=MACHINES)
def test_the_tightest_limit_above_the_process_is_found(machine, groups, mounts, files, limits):
    machine(groups, mounts, files)
    assert cgroups.limits() == limits


def test_a_system_without_groups_has_no_limit(machine):
    assert cgroups.limits() == (math.inf, math.inf)
    assert thread_limit(None) == 64


@pytest.mark.parametrize(("quota", "threads"), [(1000, 1), (250_000, 3), (10**7, 64)])
def test_a_quota_limits_the_threads(machine, quota, threads):
    machine(["0::/job"], [V2], {"job/cpu.max": f"{quota} 100000"})
    assert (thread_limit(None), thread_limit(100), thread_limit(1)) == (threads, threads, 1)


def test_work_beyond_the_groups_memory_is_refused(machine):
    machine(["0::/job/step"], [V2], {"job/memory.max": GIB // 2})
    assert ram.fits(GIB // 2)
    with pytest.raises(MemoryError, match=r"640,000,000 bytes.*control group .* 0\.5 GiB"):
        cgx.problems.get("sphere", 40_000_000)


def test_a_change_is_seen_after_a_second_and_no_file_is_read_before(machine, monkeypatch):
    monkeypatch.setattr(cgroups.time, "monotonic", lambda: now)
    seen = []
    for now, memory in (7.0, GIB), (7.9, 2 * GIB), (8.0, 3 * GIB):  # noqa: B007
        machine(["0::/"], [V2], {"memory.max": memory})
        seen.append(cgroups.limits().memory)
    assert seen == [GIB, GIB, 3 * GIB]


def test_a_system_that_does_not_tell_its_memory_is_given_no_figure(machine, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert not ram.fits(2**64)
    assert str(ram.shortage("this", GIB)).endswith("(1.0 GiB), which cannot be had")


def test_the_check_for_a_minimum_is_counted_only_where_it_is_sure_to_come(machine):
    machine(["0::/job/step"], [V2], {"job/memory.max": GIB // 10})

    def level(x):
        return 0.0, np.zeros_like(x)

    x0 = np.zeros(10**6)
    assert cgx.minimize(level, x0, jac=True, method="cg", gtol=1e-5).success
    with pytest.raises(MemoryError, match="128,000,000 bytes"):
        cgx.minimize(level, x0, jac=True, method="cg")
