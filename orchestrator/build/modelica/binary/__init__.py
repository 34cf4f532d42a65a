"""The shared library of an FMU, from the C that OpenModelica generated."""
