"""The codecs that mypyc compiles.

`fields` turns any declared layout into an encoder and a decoder. The other modules serve the venue's hot
path, where that generality costs too much: they read at the declared offsets, and write field by field
in the declared order. The tests hold each of them to the declarations.
"""
