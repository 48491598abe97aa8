"""Jobs in forked processes, each with Python's lock to itself.

A child lacks the threads of JAX, so it runs only NumPy and native code. Whatever needs JAX, or
holds the user's own code, is relayed to the parent.
"""
