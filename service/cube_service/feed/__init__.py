"""The market-data feed: what is published, how it is packed, and where it is sent."""
