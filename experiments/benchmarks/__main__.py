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
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")

    print(machine())
    # With JAX's cache on, the times to a first result would leave out the compiling.
    environment = {**os.environ, "JAX_ENABLE_COMPILATION_CACHE": "false"}
    failed = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        start = time.perf_counter()
        command = [sys.executable, "-u", "-c", f"from experiments.benchmarks.{name} import main; main()"]
        if subprocess.run(command, cwd=Path(__file__).parents[2], env=environment).returncode:
            failed.append(name)
        print(f"({time.perf_counter() - start:.0f} s)")
    print(f"\nThese failed: {', '.join(failed)}" if failed else "\nAll rivals agree.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
