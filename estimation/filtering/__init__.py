"""Estimation by a filter and its smoother, at the recording's own times."""
