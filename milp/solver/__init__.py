"""From a compiled model to a solution with a proven gap."""
