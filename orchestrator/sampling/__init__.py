"""Distributions, and the numbers from which they draw.

A `Sampler` gives numbers in (0, 1), and a `Distribution` turns them into draws. So every kind of sampling serves every
distribution. Throughout, `u` is an array of such numbers with a row for each sample.
"""
