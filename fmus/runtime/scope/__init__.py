"""Keeps one user's Block apart from another: its modules, its global state and the files that it reads."""
