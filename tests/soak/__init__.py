"""Random runs, removals, failures, lost indexes and kills, against a model of what the stores should hold."""
