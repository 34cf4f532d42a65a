"""A user's C code, read into a `CProgram`. `component` is the entry point."""
