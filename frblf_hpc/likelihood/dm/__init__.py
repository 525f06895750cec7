"""p(DM_E | z) in compiled code, for both ways of summing the likelihood."""
