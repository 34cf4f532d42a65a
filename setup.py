"""The top-level folders install under the one namespace `periapse`, with their C libraries."""

from pathlib import Path

from setuptools import Extension, find_packages, setup

FOLDERS = ["orchestrator", "fmus", "filters", "modelica", "estimation", "scenarios"]
RUNTIME_C_FOLDER = "fmus/runtime/native"

# A fused multiply-add rounds once where Python rounds twice, and the two executors must agree to the bit.
FLAGS = ["-std=gnu11", "-O2", "-g0", "-ffp-contract=off"]


def files(pattern: str, *folders: str) -> list[str]:
    """The files of some folders that match a pattern, in an order that is the same on every machine."""
    return sorted(path.as_posix() for folder in folders for path in Path(folder).glob(pattern))


def library(name: str, *folders: str) -> Extension:
    """One extension from all the C files of some folders. They may include the runtime's headers, such as layout.h."""
    return Extension(
        name,
        sources=files("*.c", *folders),
        include_dirs=[RUNTIME_C_FOLDER],
        depends=files("*.h", *{*folders, RUNTIME_C_FOLDER}),
        extra_compile_args=FLAGS,
        libraries=["m", "dl"],
        py_limited_api=True,
    )


setup(
    package_dir={f"periapse.{folder}": folder for folder in FOLDERS},
    packages=[f"periapse.{name}" for name in find_packages(include=[f"{folder}*" for folder in FOLDERS])],
    ext_modules=[
        library("periapse.orchestrator.executors._executor", "orchestrator/executors"),
        library("periapse.fmus.runtime._native", RUNTIME_C_FOLDER, "fmus/estimators/fast_path"),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
