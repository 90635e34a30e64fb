"""What a picture of a policy or a value shows, whether it is drawn in a terminal or in SVG."""
