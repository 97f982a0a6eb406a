"""Sobol indices, Morris screening and interactions."""
