"""Modelica source to an FMU, through OpenModelica."""

from .export import ModelicaBuild, build_modelica
from .toolchain import install_toolchain, toolchain_state

__all__ = ["ModelicaBuild", "build_modelica", "install_toolchain", "toolchain_state"]
