"""Option chains as brokers, exchanges, data vendors and spreadsheets export them.

`reader.read_chain` turns files into a `Chain`, and `listing.write_market` turns that into the files that a venue starts
from. Nothing here knows a vendor: `rows` splits the text, `columns` finds what each column means, `titles` reads the
lines around a table, and `numbers`, `dates` and `names` read single cells.
"""
