"""Reads the symbol mapping file into a catalog. It is compiled, because NYSE's file has a million rows."""
