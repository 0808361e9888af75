"""The only code that knows the store's paths and schemas."""
