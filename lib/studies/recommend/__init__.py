"""`recommend`: choosing an analysis's settings by how they do on its own history."""
