"""How good the forecasts, alerts and rules are, and the data that they are judged on."""
