"""What every method is given and returns, and the steps that they share."""
