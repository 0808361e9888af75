"""What differs between two stores, by their users' ids."""
