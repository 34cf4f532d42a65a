"""Values of an SSD as nodes of a system document."""

from typing import Any

from ...config.constants import escaped
from ...config.document import Node, from_data
from ...errors import Place
from ..schema.package import Location


def node(value: Any, place: Place, file: Location) -> Node:
    """A text that begins with $ is no constant. Nodes within the value keep their own places."""
    return from_data(escaped(value), place, file.path.parent)
