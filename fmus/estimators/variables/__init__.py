"""A model's variables as an estimator's states, inputs, sensors and ports."""
