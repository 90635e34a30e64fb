"""PPDDL (Younes and Littman, 2004): parsed, checked, grounded, and handed to the compiler."""
