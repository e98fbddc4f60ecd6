"""A long run of the server under shifting load. `scripts/soak` starts it."""
