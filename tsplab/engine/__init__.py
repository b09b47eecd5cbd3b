"""What every kernel needs: compilation, random numbers, and the meter with its clocks."""
