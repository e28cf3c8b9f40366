"""From one occultation to one profile. `table` lists the retrievals."""
