"""Run the benchmarks named, or all of them, each in a process of its own. Exits with 1 if any fails its checks."""

import argparse
import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

NAMES = ("studies", "fits", "intervals", "posterior", "startup")
COMPILED = ("studies", "intervals", "posterior")  # these time the code that a long loop or a large study runs
ROOT = Path(__file__).parents[2]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    vectors = ", AVX-512" if any("avx512f" in line for line in lines) else ""
    versions = ", ".join(f"{name} {version(name)}" for name in ("burrjax", "jax", "scipy"))
    return f"{model}{vectors}, {os.cpu_count()} logical cores; Python {platform.python_version()}, {versions}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--also", action="append", default=[], metavar="PYTHON", help="repeat under this one's JAX")
    arguments = parser.parse_args()
    names = arguments.names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")
    status = run(names)
    for python in arguments.also:
        print(flush=True)
        status |= subprocess.run([python, "-m", "experiments.benchmarks", *names], cwd=ROOT).returncode != 0
    return status


def run(names) -> int:
    print(machine())
    # With a cache on, the times to a first result would leave out the compiling.
    environment = {**os.environ, "JAX_ENABLE_COMPILATION_CACHE": "false", "BURRJAX_NO_CACHE": "1"}
    failed = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        start = time.perf_counter()
        command = [sys.executable, "-u", "-c", f"from experiments.benchmarks.{name} import main; main()"]
        way = {"BURRJAX_COMPILE": "always" if name in COMPILED else "auto"}
        if subprocess.run(command, cwd=ROOT, env=environment | way).returncode:
            failed.append(name)
        print(f"({time.perf_counter() - start:.0f} s)")
    print(f"\nThese failed: {', '.join(failed)}" if failed else "\nAll rivals agree.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
