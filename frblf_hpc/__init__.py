"""The luminosity function and event-rate density of fast radio bursts."""
