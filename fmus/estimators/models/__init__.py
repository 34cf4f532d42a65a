"""An FMU as a filter's model."""
