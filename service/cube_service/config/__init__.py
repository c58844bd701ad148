"""Reads and checks the configuration and the files that it names, and writes those of `cube init`.

It may use the engine, the journal and the layers below them. It starts nothing, and opens no connection.
"""
