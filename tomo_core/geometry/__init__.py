"""The Earth, its clocks, its magnetic field and the Sun."""
