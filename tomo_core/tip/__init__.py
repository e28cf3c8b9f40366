"""The Tiny Ionospheric Photometer: its glow, its samples, their fit with TEC, and its calibration."""
