"""What a solve produces, in one form whichever engine ran, and the questions it answers."""
