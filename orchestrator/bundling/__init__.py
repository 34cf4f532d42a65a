"""A system with all that it needs, in files that travel: to a run folder, a checkpoint, an SSP or a worker."""
