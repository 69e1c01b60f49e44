"""Products: which of their groups are out of date, and doing those."""
