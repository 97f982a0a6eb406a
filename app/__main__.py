"""`python -m zebx`."""

from zebx.cli import main

main()
