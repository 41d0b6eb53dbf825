"""What is downloaded or written."""
