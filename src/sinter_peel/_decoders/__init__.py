"""The decoders that users call: their arguments, shapes and pickles."""
