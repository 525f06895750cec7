"""A campaign: its plan, its work on disk, and the coordinator and workers that do it."""
