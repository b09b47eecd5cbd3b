"""Planning, running and storing a study."""
