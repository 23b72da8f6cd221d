"""What a programme of treaties pays on a book of claims, in NumPy alone."""
