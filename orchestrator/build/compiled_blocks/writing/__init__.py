"""One C function as it is written: its statements, its variables, and the places where its paths meet."""
