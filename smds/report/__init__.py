"""One recording's regimes on a web page that needs no network."""
