"""A small inspector that learns its own thrusters while it docks with its host."""
