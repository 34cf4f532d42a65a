"""C code as a sampled FMU: `component` reads a user's code, and `wrapper` makes the FMU of any `CProgram`."""
