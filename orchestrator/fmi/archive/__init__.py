"""An FMU on disk: unpacked, described, and with a binary for this platform."""
