"""Spectroradiometry on arrays: lines, lamps, factors, curves, corrections and integrals."""
