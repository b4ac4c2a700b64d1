"""Text, HTML, LaTeX, Markdown and plots. Users' names are escaped where they are rendered."""
