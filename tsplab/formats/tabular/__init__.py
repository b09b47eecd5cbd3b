"""Tables of any origin: from their cells to points or distances."""
