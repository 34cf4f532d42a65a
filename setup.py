"""The top-level folders install under the one namespace `periapse`, with three small C libraries."""

from pathlib import Path

from setuptools import Extension, find_packages, setup

FOLDERS = ["orchestrator", "fmus", "filters", "modelica", "estimation", "scenarios"]

# A fused multiply-add rounds once where Python rounds twice, and the two executors must agree to the bit.
FLAGS = ["-std=gnu11", "-O2", "-g0", "-ffp-contract=off"]


def library(name: str, folder: str) -> Extension:
    """One extension from all the C files of a folder."""
    sources, headers = (sorted(path.as_posix() for path in Path(folder).glob(kind)) for kind in ("*.c", "*.h"))
    return Extension(
        name, sources, depends=headers, extra_compile_args=FLAGS, libraries=["m", "dl"], py_limited_api=True
    )


setup(
    package_dir={f"periapse.{folder}": folder for folder in FOLDERS},
    packages=[f"periapse.{name}" for name in find_packages(include=[f"{folder}*" for folder in FOLDERS])],
    ext_modules=[
        library("periapse.orchestrator.executors._executor", "orchestrator/executors"),
        library("periapse.orchestrator.fmi._ports", "orchestrator/fmi"),
        library("periapse.fmus.runtime._native", "fmus/runtime/native"),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
