"""One occultation and one TIP pass, fitted together (Dymond et al. 2000, 2009)."""
