"""Estimating Envisat's mass and inertia."""
