"""What a factored MDP is made of. The rest of dtreg depends on this, and never the reverse."""
