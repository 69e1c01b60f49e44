"""Charts. Pages describe them with `charts`, and matplotlib is loaded only when one has to be drawn."""
