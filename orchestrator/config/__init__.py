"""Files that users type: TOML in which every value knows its place, with keys, overlays and constants."""
