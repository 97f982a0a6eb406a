"""The case files that `zebx init` copies out."""
