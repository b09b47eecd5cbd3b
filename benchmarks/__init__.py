"""Timings. They need an idle machine, so the tests check their logic alone."""
