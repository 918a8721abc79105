"""Times a build of the checked-out commit against one of an earlier commit.

    python benchmarks/build_time.py [COMMIT]

The two builds run at once, so that whatever else loads the machine slows both alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def cpu_seconds(commit: str) -> float:
    """Those of Cython, the C compiler and the linker together."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        command = [sys.executable, "setup.py", "--quiet", "build"]
        build = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(build.pid, 0)
        if status:
            raise SystemExit(f"{commit} did not build")
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", default="d498406", help="by default, release 0.2.0")
    earlier = parser.parse_args().commit
    with ThreadPoolExecutor() as pool:
        before, now = pool.map(cpu_seconds, [earlier, "HEAD"])
    print(f"CPU seconds: {earlier} {before:.0f}, HEAD {now:.0f}; ratio {now / before:.2f}")


if __name__ == "__main__":
    main()
