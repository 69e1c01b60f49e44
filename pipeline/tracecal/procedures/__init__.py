"""One thin step per kind of work: load, call the pure code, return rows and checks."""
