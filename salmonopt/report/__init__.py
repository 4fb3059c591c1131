"""Results as people read them: terminal text, files, pages and figures."""
