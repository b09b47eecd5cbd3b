"""The paper's algorithms once more, in plain Python, on sets and lists, with no shortcuts.

The twin makes the same random draws as the package, so both must pass through the same tours and
the same counts of FEs and DEs.
"""
