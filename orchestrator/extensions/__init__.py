"""A user's own class at an extension point: a coupling algorithm, a metric's reduction or a kind of fault.

The system file names it as `"file.py:Class"` or `"package.module:Class"`. Reading the file gives a `ClassAddress`,
and runs nothing. Planning calls `load_extension`, which imports the class and checks it. Each run then makes an
`ExtensionInstance`, which imports it afresh, so that no run sees what another has left in a module or on a class.

The three interfaces are here too, with our reductions and kinds of fault. Our algorithms are in `algorithms`.
"""

from .address import ClassAddress, archive_named_by, stored_address
from .choosing import Extension, load_extension
from .instance import ExtensionInstance

__all__ = ["ClassAddress", "Extension", "ExtensionInstance", "archive_named_by", "load_extension", "stored_address"]
