"""What the notebooks need, and running them."""
