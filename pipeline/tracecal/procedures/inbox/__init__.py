"""Everyday exports: `planning` says what goes into one, `measurements` reads it, `calibrating` computes it."""

VERSION = 4
"""Raise it whenever the same inputs would give other results: the next run then redoes every measurement."""
