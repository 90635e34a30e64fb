"""Pictures in SVG, which need no other package and no script."""
