"""What a journal tells when it is replayed: auctions and their explanations, conduct, and execution quality.

All of it runs in a process of its own, never in the venue's.
"""
