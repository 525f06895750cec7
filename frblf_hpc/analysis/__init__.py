"""Summaries, rates, forecasts and calibration: numbers only."""
