"""HTML, PDF and DCC. Reads results, computes nothing."""
