"""The peel, and the core indices that it gives."""
