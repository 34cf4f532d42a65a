"""The panels that every report has."""
