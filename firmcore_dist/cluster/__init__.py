"""Where tasks run: scheduler, memory budget, scratch space and progress."""
