"""What belongs to Eggen's paper alone."""
