"""The outer loop: design space, stored evaluations, Dask and pymoo."""
