"""A `Plan` to rows: one run of it, from instantiation to its last tick."""
