"""One script for each page. A page only arranges widgets and figures."""
