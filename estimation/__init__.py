"""States and parameters of any FMU from recorded measurements, and the report's diagnostics of estimators."""
