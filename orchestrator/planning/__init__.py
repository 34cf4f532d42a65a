"""From a `System` to a `Plan`: every check, and all that is decided before a run."""
