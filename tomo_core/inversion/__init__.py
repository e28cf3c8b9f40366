"""The numerics that the retrievals share: onion peeling, guides, peaks, flags, errors and least squares."""
