"""Describes what is public in the installed package, so that a later release can be held to it.

A description maps the name of each public thing to its facts. `comparison` says how each fact may change.
"""
