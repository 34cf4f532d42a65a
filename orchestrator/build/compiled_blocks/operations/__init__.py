"""The operators, and the functions of Python and NumPy, each written as C that behaves as the original does."""
