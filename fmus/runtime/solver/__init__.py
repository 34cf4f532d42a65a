"""A model-exchange FMU integrated, evaluated and differentiated."""
