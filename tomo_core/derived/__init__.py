"""What scientists take from the profiles: conductances, sporadic E, irregularities and depletions."""
