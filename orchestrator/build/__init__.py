"""Modelica and Python sources to FMUs, through a cache."""
