"""What an instance or a result draws of itself. It lies below both, so that they can call it."""
