"""Python components. Subclass `Block` to write your own."""

from .runtime.block import Block, Crate
from .runtime.ports import Input, ModelOption, Option, Output, Parameter

__all__ = ["Block", "Crate", "Input", "ModelOption", "Option", "Output", "Parameter"]
