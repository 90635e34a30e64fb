"""Domain in, equivalent domain out."""
