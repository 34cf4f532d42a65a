"""The jobs of an estimator around its filter: the start, the inputs, the updates and the outputs."""
