"""Who is incomplete, what the holes cost, and how far the conclusion depends on what fills them."""
