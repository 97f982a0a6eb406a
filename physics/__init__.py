"""Envelope to demand, sun, PV and COP: arrays in, arrays out."""
