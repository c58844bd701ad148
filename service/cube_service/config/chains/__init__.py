"""Option chains as brokers, exchanges, data vendors and spreadsheets export them.

`reader.read_chain` turns files into a `Chain`, and `listing.write_market` turns that into the files that a venue starts
from. Nothing here knows a vendor: `rows` splits the text, `columns` knows the names of columns, `titles` reads the
lines around a table, and `layout` puts those together. `contracts` then reads each row, through `cells`, and
`collector` keeps the results. `numbers`, `dates` and `names` know the spellings of single cells.
"""
