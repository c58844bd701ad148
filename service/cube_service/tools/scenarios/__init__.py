"""Plays scenario files on a simulated venue, with no sockets or real clock, and reports on them."""
