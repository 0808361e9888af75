"""Results as files, frames and graphs."""
