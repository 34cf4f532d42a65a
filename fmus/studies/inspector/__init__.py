"""An inspector that learns its thrusters."""
