"""Results as text, CSV, JSON, Markdown, LaTeX and HTML."""
