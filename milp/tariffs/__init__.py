"""One tariff to a file."""
