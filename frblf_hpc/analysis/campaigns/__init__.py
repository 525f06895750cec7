"""How well a campaign recovered its truths."""
