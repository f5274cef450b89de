"""Numbers from generating functions: exact where they are rational, else certified."""
