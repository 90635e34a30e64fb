"""The paper's regression operator on trees."""
