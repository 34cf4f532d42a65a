"""A planned system with its FMUs, as an SSP for other tools or as a system file."""

from .files import Exported, check_suffix, export

__all__ = ["Exported", "check_suffix", "export"]
