"""A venue's past over REST: candles to warm up from, and trades to fill gaps with."""
