"""Parameters that a `final parameter` record is computed from stay in effect.

OpenModelica evaluates such a record as it compiles, yet offers the parameters behind it as if they could still be set.
A body's `angles_start` would then be accepted and ignored. Without `final`, the record is computed in initialization.
What these edits do not reach is found by frozen_parameters.py.
"""

import re

from .syntax import IDENTIFIER, NAME, ModelicaText

_MULTIBODY_RECORDS = {
    "Joints.FreeMotion": "R_rel_start",
    "Joints.Spherical": "R_rel_start",
    "Parts.Body": "R_start",
    "Parts.BodyBox": "R",
    "Parts.BodyCylinder": "R",
    "Parts.FixedRotation": "R_rel",
}
_FINAL_PARAMETER = re.compile(
    rf"\b(final)\s+parameter\s+({NAME})\s*(?:\[[^\]]*\])?\s*{IDENTIFIER}\s*(?:\[[^\]]*\])?\s*="
)
_NO_RECORD = re.compile(r"Real|Integer|Boolean|String|(?:.*\.)?(?:SI|SIunits|NonSI|NonSIunits)\.(?!Complex).*")


def calls_for_the_standard_library() -> list[str]:
    """Scripting calls that take `final` from the orientations of the loaded MultiBody library."""
    # The lists are: final, flow, stream, protected and replaceable; the variability; inner and outer; the direction.
    properties = '{false, false, false, false, false}, {"parameter"}, {false, false}, {""}'
    return [
        f"setComponentProperties(Modelica.Mechanics.MultiBody.{owner}, {record}, {properties})"
        for owner, record in _MULTIBODY_RECORDS.items()
    ]


def without_final_records(content: str) -> str:
    """A source with `final` blanked wherever the parameter's type may be a record. Nothing else moves."""
    for declaration in _FINAL_PARAMETER.finditer(ModelicaText(content).code):
        if not _NO_RECORD.fullmatch(declaration[2]):
            start, end = declaration.span(1)
            content = content[:start] + " " * (end - start) + content[end:]
    return content
