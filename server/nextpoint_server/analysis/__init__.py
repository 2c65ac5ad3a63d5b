"""What the models say of a study: its best, its front, when to stop, and what if."""
