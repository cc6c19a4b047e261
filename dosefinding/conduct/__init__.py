"""Planning and running one real trial."""
