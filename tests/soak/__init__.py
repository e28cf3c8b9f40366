"""Random runs, reruns, replacements, removals and kills, against a model of what the stores should hold."""
