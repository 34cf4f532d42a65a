"""The parts of SSP's files that reading and writing share."""
