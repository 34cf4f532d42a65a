"""What the user wants estimated, checked against the model and put in its units."""

from .spec import EstimationProblem, ProblemEntry, start_variable

__all__ = ["EstimationProblem", "ProblemEntry", "start_variable"]
