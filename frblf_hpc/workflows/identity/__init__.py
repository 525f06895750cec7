"""Telling whether stored work belongs to a job."""
