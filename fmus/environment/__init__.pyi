from ..studies.inspector.training_flight import TrainingFlight as TrainingFlight
from .orbit import Orbit as Orbit
