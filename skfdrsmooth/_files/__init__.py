"""Read statistics from files as people have them, and write results beside them."""
