"""The release. Results are stamped with it."""

VERSION = "0.1.0"
