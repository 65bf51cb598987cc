"""Self-contained HTML reports: no script, no link, and every text escaped."""
