from .runtime.block.base import Block as Block
from .runtime.block.base import BlockError as BlockError
from .runtime.block.base import Crate as Crate
from .runtime.block.ports import Input as Input
from .runtime.block.ports import ModelOption as ModelOption
from .runtime.block.ports import Option as Option
from .runtime.block.ports import Output as Output
from .runtime.block.ports import Parameter as Parameter
