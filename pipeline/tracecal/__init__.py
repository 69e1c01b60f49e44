"""Traceable calibration."""
