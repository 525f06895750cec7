"""Rate densities, and what telescopes would detect."""
