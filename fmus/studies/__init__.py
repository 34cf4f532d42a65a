"""Blocks that one published study needs. The role packages give them their public names."""
