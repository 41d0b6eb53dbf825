"""The methods, one to a file, and the estimator that puts one interface on them."""
