"""What one column means in its role: an id, a covariate, a treatment or an outcome."""
