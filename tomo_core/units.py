"""Conversions between the units of the package: m^-3, km, TECU (1e16 m^-2) and MHz."""

# From m^-3 times km to TECU.
TECU_PER_DENSITY_KM = 1e-13
# The density in m^-3 whose plasma frequency is 1 MHz.
DENSITY_PER_MHZ2 = 1.2404e10
