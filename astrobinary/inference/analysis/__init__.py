"""What is worked out from the draws: modes, checks and forecasts."""
