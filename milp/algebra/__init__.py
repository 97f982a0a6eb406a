"""The model as Pyomo rules, and the same rules as one sparse matrix."""
