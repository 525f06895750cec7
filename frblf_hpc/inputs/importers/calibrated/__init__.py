"""Surveys with their own beams, thresholds and cuts, and their bursts by S/N: --calibrated."""
