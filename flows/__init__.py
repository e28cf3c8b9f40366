"""What runs when: the flows, the cluster and the command line. Not a public API."""
