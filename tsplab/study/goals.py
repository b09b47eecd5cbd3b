"""The goal errors whose first hits a store keeps. They are part of the stored format."""

# Relative errors, ascending. They include every goal that the paper's figures and ranking name.
GOALS = (
    *(0.0, 0.0001, 0.00025, 0.0005, 0.001, 0.0015, 0.0025, 0.005, 0.0075),
    *(0.01, 0.0125, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075),
    *(0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75),
    *(1.0, 1.5, 2.5, 5.0, 10.0, 25.0, 50.0, 100.0),
)
