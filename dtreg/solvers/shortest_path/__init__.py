"""Goal problems: discount 1 and no horizon. docs/guarantees.md proves their bounds."""
