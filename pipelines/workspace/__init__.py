"""The user's two folders: settings, input files, fingerprints and the lock."""
