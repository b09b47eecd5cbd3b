"""Readers, writers and the TSPLIB catalogue."""
