"""What a survey can see: its beam, its threshold and its search."""
