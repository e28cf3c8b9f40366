"""From a receiver's arcs of TEC or excess phase to occultations with calibrated TEC and bending angles."""
