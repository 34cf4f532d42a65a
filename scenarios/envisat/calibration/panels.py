"""The two panels, with the thesis's values where it gives them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .plate import Plate, Ply

WEIGHTS = (1.0, 10.0, 0.1)
"""The weight of the frequencies against the shapes, in the thesis's three fits."""

_FACE = Ply(thickness=0.05e-3, young_x=135e9, young_y=10e9, shear=5e9, poisson_xy=0.3)
"""Our own choice: one thin ply of carbon fibre, along the length."""


@dataclass(frozen=True)
class Panel:
    """`force` is the sweep's amplitude in N. The thesis's springs are in N m/rad, and its bending ones by weight."""

    name: str
    plate: Plate
    force: float
    thesis_stiffness: Mapping[float, tuple[float, ...]]
    thesis_torsion: float


def _sandwich(core: float) -> tuple[Ply, ...]:
    """Two faces on the honeycomb of the thesis's equation 3.16."""
    return _FACE, Ply(thickness=core, young_x=9.9e9, young_y=10.7e9, shear=2.6e9, poisson_xy=0.92), _FACE


# Tables 3.2 and 3.5 to 3.7.
ENVISAT = Panel(
    "Envisat",
    Plate(length=15, width=4.97, mass=380, plies=_sandwich(12e-3 - 2 * _FACE.thickness)),
    force=1.0,
    thesis_stiffness={
        1.0: (3080, 218023, 25123, 127773, 79382),
        10.0: (2863, 165105, 27927, 114564, 170855),
        0.1: (8051, 47568, 15648, 6884, 8565),
    },
    thesis_torsion=621.6,
)

# Tables 3.3 and 3.10. The core is that of section 3.4.2, although table 3.3 makes the panel 8 mm thick.
CHASER = Panel(
    "Chaser",
    Plate(length=3, width=1, mass=30, plies=_sandwich(2e-3)),
    force=0.01,
    thesis_stiffness={0.1: (53.6, 99.7, 63.1, 36.4, 15.2)},
    thesis_torsion=9.93,
)
