"""Users' own algorithms, as setups."""
