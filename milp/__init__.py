"""The inner problem: size and dispatch the energy system of one case."""
