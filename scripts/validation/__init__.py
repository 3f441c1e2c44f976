"""Our figures beside outside ones."""
