"""`python -m benchmarks.peers`: tsplab beside other solvers. docs/performance.md has the method."""
