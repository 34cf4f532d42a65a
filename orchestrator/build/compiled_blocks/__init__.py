"""Blocks compiled to C.

The source of `setup` and `step` is interpreted once, with C expressions in place of the numbers that only a run knows.
What is known already, such as shapes and options, is worked out on the way, and helper functions are written in line.

From the lowest up:

- `model`: what a Python value becomes.
- `writing`: one C function as it is written, with its variables, branches and loops.
- `operations`: the operators, and the functions of Python and NumPy.
- `python`: the interpreter of the source, and the Block's attributes.
- `output`: the text of the .c and the .h.
- `product`: the FMU, its cache, and the choice between C and Python.
"""
