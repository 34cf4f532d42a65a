"""Using a reading that arrives late at its own time."""
