"""Distributions, and the numbers from which they draw."""
