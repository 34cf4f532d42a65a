"""Estimation by least squares over whole simulations, which any FMU allows."""
