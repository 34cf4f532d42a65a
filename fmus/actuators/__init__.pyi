from ..studies.envisat.torque_pulses import TorquePulses as TorquePulses
from .pwm import Pwm as Pwm
from .thruster_scatter import ThrusterScatter as ThrusterScatter
from .thruster_selection import ThrusterSelection as ThrusterSelection
