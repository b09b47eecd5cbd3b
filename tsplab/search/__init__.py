"""The paper's algorithms, and the meter that they share."""
