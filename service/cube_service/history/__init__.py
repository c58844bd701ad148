"""Replays journals to list and explain auctions, watch conduct, and measure execution quality. It only reads journals,
and never runs in the venue's process."""
