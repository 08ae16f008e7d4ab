"""Statistical tests of forecasts against what happened."""
