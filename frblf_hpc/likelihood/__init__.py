"""One likelihood, two ways of summing it, and the priors."""
