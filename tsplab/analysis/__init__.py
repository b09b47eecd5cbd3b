"""Curves, tests and the ranking, computed from stored runs."""
