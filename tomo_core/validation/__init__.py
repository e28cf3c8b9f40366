"""Results against independent data. For ionosondes, after Aragon-Angel et al. (2011, sections 4 and 5)."""
