"""The release. Results are stamped with it."""

VERSION = "0.3.1"
