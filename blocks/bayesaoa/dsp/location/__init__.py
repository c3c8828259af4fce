"""From bearings taken at known places to where their transmitters are."""
