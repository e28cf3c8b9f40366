"""The Tiny Ionospheric Photometer: the glow that it sees, its screening, and its sensitivity."""
