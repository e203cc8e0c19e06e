"""The read-only web view: each report as a page, as JSON and as a download."""
