"""Users' files to clean series, and the errors that bad input gets."""
