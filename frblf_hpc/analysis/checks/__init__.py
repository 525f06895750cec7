"""Whether the fitted model describes each survey, and how much each burst matters to it."""
