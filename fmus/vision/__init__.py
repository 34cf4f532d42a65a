"""Cameras, and poses from their images. The role packages give these Blocks their public names."""
