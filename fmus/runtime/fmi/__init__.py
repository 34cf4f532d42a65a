"""The calls of FMI 1, 2 and 3 on an FMU's library, behind one class."""
