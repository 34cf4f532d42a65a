"""From an archive to a live instance behind one protocol."""
