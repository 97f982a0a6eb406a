"""Whole studies: the run, the bundled cases and the energy hub's files."""
