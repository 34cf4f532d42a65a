"""The batch folder: its record, its journal and its summary."""
