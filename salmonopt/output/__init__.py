"""What a result says, and its rendering as text, pages, workbooks and figures."""
