"""`tracecal open`: the lab in a browser. Its pages call what the commands call, and keep no state of their own."""
