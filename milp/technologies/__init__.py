"""One technology to a file. Every module here is found by itself."""
