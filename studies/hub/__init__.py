"""Batches in the file formats of the AdamMSc2020 energy hub, solved as cases of our own."""
