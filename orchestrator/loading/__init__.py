"""From what a command is pointed at, with the changes that the caller asks for, to a `System`."""
