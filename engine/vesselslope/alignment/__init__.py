"""One smooth, increasing warp for each curve, so that like parts of the curves lie together."""
