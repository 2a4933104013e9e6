"""report.html: one page that opens offline and leads with the answer."""
