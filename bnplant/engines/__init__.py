"""A question in plain arrays, and the ways to answer it. Nothing here knows pgmpy or pandas."""
