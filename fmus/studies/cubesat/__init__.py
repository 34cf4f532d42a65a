"""Sun reflections on a CubeSat, and their detectors."""
