"""The outside world: archives, the cache and the stores. Not a public API."""
