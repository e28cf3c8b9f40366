"""Speed, memory and storage, each measured beside its reference in one run: `make bench`."""
