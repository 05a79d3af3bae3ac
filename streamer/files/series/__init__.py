"""What is done across rows: choosing among series, and deriving prices from returns."""
