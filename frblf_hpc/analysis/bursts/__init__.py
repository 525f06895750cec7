"""What a fit says of single bursts."""
