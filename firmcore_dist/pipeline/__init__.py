"""Which stages a store needs, running them, and estimating their memory and disk."""
