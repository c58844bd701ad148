"""Plays scenario files on a simulated venue, and reports on them."""
