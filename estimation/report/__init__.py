"""The report's diagnostics of estimators."""
