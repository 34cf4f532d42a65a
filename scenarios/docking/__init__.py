"""Chasers that track a tumbling target and dock with it, by camera and NMPC."""
