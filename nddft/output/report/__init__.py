"""Results as HTML: one page for a review, and what a notebook displays."""
