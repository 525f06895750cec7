"""Mock catalogues from the physics alone, never from the likelihood's tables."""
