"""Instances and their distances."""
