"""A system or one source for other tools: as an FMU, an SSP, or a system file with its FMUs."""
