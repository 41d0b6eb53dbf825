"""What is said to users, and how their own text is kept as text."""
