"""Where things are: the tree of transforms, and what is placed by it."""
