"""The Modelica text that a user supplies: its syntax, its files, and the copy that the compiler reads."""
