"""From observed points to spline coefficients: each feature's mean, curves and covariance."""
