"""The codecs that mypyc compiles to native code. They do no I/O.

`fields` makes a codec from any declared layout. That is too slow for the hot path, so the other modules read at the
declared offsets and write in the declared order. Tests compare each with the declarations.
"""
