"""The methods, one to a file. They know nothing of arteries."""
