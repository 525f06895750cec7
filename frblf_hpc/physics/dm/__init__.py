"""The dispersion measure of a burst: the intergalactic part, the host and their sum."""
