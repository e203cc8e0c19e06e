"""The web view: each report as a page, as JSON and as a download. Only `closing` can change a book."""
