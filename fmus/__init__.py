"""Python components. Subclass `Block` to write your own."""

from .runtime.block.base import Block, Crate
from .runtime.block.ports import Input, ModelOption, Option, Output, Parameter

__all__ = ["Block", "Crate", "Input", "ModelOption", "Option", "Output", "Parameter"]
