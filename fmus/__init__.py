"""Python components. Subclass `Block` to write your own."""

from .runtime.block import Block
from .runtime.ports import Input, ModelOption, Option, Output, Parameter

__all__ = ["Block", "Input", "ModelOption", "Option", "Output", "Parameter"]
