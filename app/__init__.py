"""Which envelope and which energy system, at what cost for each kilogram of CO2."""
