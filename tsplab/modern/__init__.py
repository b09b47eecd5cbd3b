"""Methods from outside the paper: OrLK, EAX, the Held-Karp bound, and `auto`, which joins them."""
